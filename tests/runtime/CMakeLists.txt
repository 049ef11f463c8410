sesame_test(
  runtime_test runtime
  SOURCES ../operations/load.cpp ../operations/slapd.cpp audit_test.cpp lead_test.cpp refusal_flood_test.cpp
          relay_test.cpp repeat_limiter_test.cpp seating_test.cpp supervisor_test.cpp workers_test.cpp
  USES sesame_test_domain sesame_client sesame_kdc sesame_admin sesame_console)
