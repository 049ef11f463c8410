sesame_test(
  libpac_test unit
  SOURCES protection_test.cpp verify_test.cpp
  USES sesame_pac)
