# The refusals and bounds of libbase and libtoken that ordinary use does not reach, or that a daemon would repeat.
sesame_test(
  client_checks_test unit
  SOURCES bounds_test.cpp credentials_test.cpp crypto_test.cpp secret_file_test.cpp
  USES sesame_client)

# Lets secret_file_test.cpp change a file just as it is being locked.
target_link_options(client_checks_test PRIVATE LINKER:--wrap=flock)

sesame_test(
  client_checks_plug_in_test domain
  SOURCES direct_calls_test.cpp domain_test.cpp
  USES sesame_test_domain sesame_client sesame_companion ${CMAKE_DL_LIBS})
