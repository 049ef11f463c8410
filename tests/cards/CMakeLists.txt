# Smart cards: certificates of other authorities, their CRLs, elliptic curves and freshness tokens.
sesame_test(
  cards_handlers_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp openssl_authority.cpp agreement_test.cpp
          mapping_test.cpp policy_test.cpp revocation_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers sesame_test_domain)

sesame_test(
  cards_programs_test interop
  SOURCES ../operations/slapd.cpp openssl_authority.cpp programs_test.cpp
  USES sesame_test_domain sesame_admin)
