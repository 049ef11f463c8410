sesame_test(
  robustness_test
  SOURCES audit_test.cpp crowd_test.cpp disk_test.cpp hardening_test.cpp kill_test.cpp odd_text_test.cpp seating_test.cpp
          refusal_flood_test.cpp relay_test.cpp repeat_limiter_test.cpp
  USES sesame_test_domain sesame_client sesame_kdc)
set_target_properties(robustness_test PROPERTIES UNITY_BUILD_BATCH_SIZE 7)
