sesame_test(
  robustness_test domain
  SOURCES crowd_test.cpp disk_test.cpp hardening_test.cpp kill_test.cpp odd_text_test.cpp
  USES sesame_test_domain sesame_client sesame_kdc)
