sesame_test(
  libpac_test
  SOURCES protection_test.cpp verify_test.cpp
  USES sesame_pac)
