# One-time codes: their arithmetic, logins with them, and the commands for tokens.
sesame_test(
  otp_handlers_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp ../support/json.cpp
          login_test.cpp tokens_test.cpp totp_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers nlohmann_json::nlohmann_json)

sesame_test(
  otp_programs_test interop
  SOURCES ../operations/slapd.cpp programs_test.cpp
  USES sesame_test_domain sesame_admin)
