sesame_test(
  compatibility_test domain
  SOURCES ../operations/slapd.cpp released_data_test.cpp
  USES sesame_test_domain)
