sesame_test(
  services_test
  SOURCES handlers.cpp kdc_test.cpp key_schemes_test.cpp pas_test.cpp pvf_test.cpp replay_memory_test.cpp store_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf
  DEPENDS sesame_gss)

# admin::init looks for the plug-in in ../lib, counting from the program that calls it.
set_target_properties(services_test PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
