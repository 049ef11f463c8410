add_executable(make_samples make_samples.cpp)
target_link_libraries(make_samples PRIVATE sesame_ecma)

set_target_properties(make_samples PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

sesame_test(
  samples_test handlers
  SOURCES replay_test.cpp
  USES sesame_pvf sesame_test_domain sesame_test_handlers
  DEPENDS make_samples)
