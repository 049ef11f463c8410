sesame_test(
  runtime_test runtime
  SOURCES ../operations/load.cpp ../operations/slapd.cpp audit_test.cpp blocking_pool_test.cpp connection_test.cpp
          listener_affinity_test.cpp monitor_test.cpp peer_quotas_test.cpp refusal_flood_test.cpp relay_test.cpp
          repeat_limiter_test.cpp supervisor_test.cpp workers_test.cpp memory_limit_test.cpp
  USES sesame_test_domain sesame_client sesame_kdc sesame_admin sesame_console sesame_test_handlers)
