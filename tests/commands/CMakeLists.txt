# How the commands take their arguments and explain their failures.
sesame_test(
  commands_test domain
  SOURCES doctor_test.cpp oversized_input_test.cpp permissions_test.cpp standard_streams_test.cpp usage_test.cpp
  USES sesame_test_domain)
target_compile_definitions(commands_test PRIVATE SESAME_VERSION="${PROJECT_VERSION}")

# What MIT's programs and library send, and what Apache takes.
sesame_test(
  commands_peers_test interop
  SOURCES inspect_test.cpp token_size_test.cpp
  USES sesame_test_domain sesame_user krb5 k5crypto)
if(SESAME_SANITIZE MATCHES address)
  add_dependencies(commands_peers_test early_start)
  target_compile_definitions(commands_peers_test PRIVATE SESAME_EARLY_START="$<TARGET_FILE:early_start>")
endif()
