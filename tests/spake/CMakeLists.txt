# SPAKE pre-authentication and its cookie.
sesame_test(
  spake_handlers_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp arithmetic_test.cpp login_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)

sesame_test(
  spake_kinit_test interop
  SOURCES kinit_test.cpp
  USES sesame_test_domain sesame_client sesame_runtime)
