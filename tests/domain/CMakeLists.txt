sesame_test(
  domain_test domain
  SOURCES gss_api_test.cpp gss_programs_test.cpp kerberos_programs_test.cpp outage_test.cpp
          pvf_socket_test.cpp refusal_test.cpp schema_test.cpp sesame_test.cpp sesamectl_test.cpp stock_program_test.cpp
  USES sesame_test_domain sesame_client sesame_pvf
  DEPENDS sesame_companion)
