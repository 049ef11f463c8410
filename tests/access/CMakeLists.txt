# Rules, scopes and delegation under plain Kerberos.
sesame_test(
  access_handlers_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp fixture.cpp confined_login_test.cpp model_test.cpp
          rules_test.cpp s4u_test.cpp scope_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)

sesame_test(
  access_domain_test domain
  SOURCES commands_test.cpp mechanisms_test.cpp trust_test.cpp
  USES sesame_test_domain sesame_client)
