sesame_test(
  spkm_test unit
  SOURCES exchange.cpp handshake_test.cpp message_test.cpp refusal_test.cpp wire_test.cpp variants_test.cpp
  USES sesame_spkm)
target_compile_definitions(spkm_test PRIVATE SESAME_SOURCE_FOLDER="${PROJECT_SOURCE_DIR}")

sesame_test(
  spkm_plug_in_test domain
  SOURCES plug_in_test.cpp programs_test.cpp
  USES sesame_test_domain sesame_companion)
