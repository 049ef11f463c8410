sesame_test(
  joining_test domain
  SOURCES joining_test.cpp rights_test.cpp rotation_test.cpp ../operations/slapd.cpp
  USES sesame_test_domain sesame_admin)
