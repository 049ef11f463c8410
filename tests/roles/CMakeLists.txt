# Temporary roles: requests, grants, and what ends with them.
sesame_test(
  roles_handlers_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp ../access/fixture.cpp ending_test.cpp granting_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)

sesame_test(
  roles_programs_test interop
  SOURCES ../operations/slapd.cpp programs_test.cpp
  USES sesame_test_domain sesame_admin)
