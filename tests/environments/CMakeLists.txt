# Domains in surroundings that others have set: under a constrained authority, without some of OpenSSL's
# algorithms, and in a container.
add_library(withholding_provider MODULE withholding_provider.cpp)
target_link_libraries(withholding_provider PRIVATE OpenSSL::Crypto)
target_compile_options(withholding_provider PRIVATE -fno-sanitize=all)
target_link_options(withholding_provider PRIVATE -Wl,-z,nodelete)

sesame_test(
  environments_test interop
  SOURCES constraints_test.cpp container_test.cpp policy_values_test.cpp withheld_algorithms_test.cpp
  USES sesame_test_domain sesame_admin sesame_spkm
  DEPENDS withholding_provider)
target_compile_definitions(environments_test PRIVATE SESAME_WITHHOLDING_PROVIDER="$<TARGET_FILE:withholding_provider>")
