# The requirements of the standards that no other folder tests, and the check of docs/conformance.md.
sesame_test(
  conformance_test unit
  SOURCES ecma_test.cpp kerberos_test.cpp spkm_test.cpp tables_test.cpp ../spkm/exchange.cpp
  USES sesame_spkm)
target_compile_definitions(conformance_test PRIVATE SESAME_SOURCE_FOLDER="${PROJECT_SOURCE_DIR}")

sesame_test(
  conformance_plug_in_test domain
  SOURCES plug_in_test.cpp
  USES sesame_test_domain sesame_client sesame_companion)
