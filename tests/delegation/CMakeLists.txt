enable_language(C)
add_executable(example_c ${PROJECT_SOURCE_DIR}/examples/least_privilege.c)
set_target_properties(example_c PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_compile_options(example_c PRIVATE -pedantic)
target_link_libraries(example_c PRIVATE sesame_companion)

sesame_test(
  delegation_test domain
  SOURCES chain_test.cpp delegation_test.cpp revocation_test.cpp support_functions_test.cpp
  USES sesame_test_domain sesame_client sesame_companion
  DEPENDS example_c)
