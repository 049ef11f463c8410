# What the administration library and the LDAP client refuse, so that nobody gains a right and nothing is lost.
sesame_test(
  refusals_test domain
  SOURCES ../operations/slapd.cpp accounts_test.cpp certificates_test.cpp faulty_peers_test.cpp replicas_test.cpp
  USES sesame_admind sesame_test_domain)
