add_library(sesame_test_support STATIC command.cpp hex.cpp property.cpp results.cpp rsa_keys.cpp temporary_folder.cpp)
target_link_libraries(sesame_test_support PUBLIC sesame_base GTest::gtest rapidcheck)
set_source_files_properties(rsa_keys.cpp PROPERTIES COMPILE_DEFINITIONS
                                                    SESAME_RSA_KEY_FOLDER="${CMAKE_CURRENT_BINARY_DIR}/rsa-keys")
target_precompile_headers(sesame_test_support PRIVATE <gtest/gtest.h> <algorithm> <chrono> <span> <tl/expected.hpp>)

# Optimising assertions costs far more time than it saves; the code under test stays optimised. A precompiled
# header serves only code built the same way, and CMake would give programs -fPIE.
target_compile_options(sesame_test_support PUBLIC -O0 -U_FORTIFY_SOURCE -fPIC)

# For tests that call handlers or run a server.
add_library(sesame_test_handlers STATIC handler_driver.cpp)
target_link_libraries(sesame_test_handlers PUBLIC sesame_test_support sesame_runtime)

# A sanitizer's runtime reads the clock while it starts, and so this library must not call into it.
add_library(shifted_clock MODULE shifted_clock.cpp)
target_compile_options(shifted_clock PRIVATE -fno-sanitize=all)

# For tests against a running domain. Using it builds the programs and the plug-in.
add_library(sesame_test_domain STATIC domain.cpp gss.cpp json.cpp ports.cpp process.cpp shell.cpp)
target_link_libraries(sesame_test_domain PUBLIC sesame_test_support gssapi_krb5
                      PRIVATE sesame_admin nlohmann_json::nlohmann_json)
target_precompile_headers(sesame_test_domain REUSE_FROM sesame_test_support)
add_dependencies(sesame_test_domain sesame sesame-signald sesamectl shifted_clock)
set_target_properties(sesame_test_support sesame_test_domain PROPERTIES UNITY_BUILD ON)

set(places SESAME_BUILD_FOLDER="${PROJECT_BINARY_DIR}" SESAME_SOURCE_FOLDER="${PROJECT_SOURCE_DIR}")
if(SESAME_SANITIZE)
  list(APPEND places SESAME_IS_SANITIZED)
endif()
if(SESAME_SANITIZE MATCHES address)
  set(library ${SESAME_SANITIZER_FOLDER}/libclang_rt.asan-${CMAKE_SYSTEM_PROCESSOR}.so)
  list(APPEND places SESAME_PRELOAD="${library}:libstdc++.so.6")
endif()
target_compile_definitions(sesame_test_domain PRIVATE ${places})
if(SESAME_SANITIZE MATCHES address)
  target_compile_definitions(sesame_test_domain INTERFACE SESAME_HAS_ADDRESS_SANITIZER)
endif()

# Erlang, sshd and PostgreSQL cannot run with ThreadSanitizer's runtime, so no other project's program is given it.
# Our libraries are linked with a stand-in, which the runtime overrides wherever a program of ours has loaded that.
if(SESAME_SANITIZE MATCHES thread)
  add_library(no_thread_sanitizer SHARED no_thread_sanitizer.cpp)
  target_compile_options(no_thread_sanitizer PRIVATE -fno-sanitize=all)
  foreach(library no_thread_sanitizer shifted_clock sesame_gss sesame_companion)
    target_link_options(${library} PRIVATE -fno-sanitize=all)
  endforeach()
  foreach(library sesame_gss sesame_companion)
    target_link_libraries(${library} PRIVATE no_thread_sanitizer)
    set_target_properties(${library} PROPERTIES BUILD_RPATH $ORIGIN INSTALL_RPATH ${CMAKE_LIBRARY_OUTPUT_DIRECTORY})
  endforeach()
endif()
