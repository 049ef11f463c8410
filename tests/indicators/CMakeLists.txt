# Indicators in tickets, what roles and services require of them, and the methods that a login may use.
sesame_test(
  indicators_handlers_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp ../access/fixture.cpp handlers_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)

sesame_test(
  indicators_programs_test interop
  SOURCES ../kerberos/mit_realm.cpp programs_test.cpp
  USES sesame_test_domain sesame_client)
