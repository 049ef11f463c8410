find_package(GTest REQUIRED CONFIG)
find_package(rapidcheck REQUIRED CONFIG)
include(GoogleTest)

find_program(MOLD mold)

# sesame_test(NAME KIND SOURCES ... [USES targets...] [DEPENDS targets...])
#
# Makes a test program and gives ctest each of its GoogleTest cases. It is linked with what it USES; the programs
# that it only runs go under DEPENDS. KIND becomes the label of its tests, and is one of:
#
#   unit      calls a library
#   handlers  calls the daemons' handlers, with no socket
#   runtime   tests the daemons' loops, threads and logs, and is also run under ThreadSanitizer
#   domain    starts real daemons
#   interop   runs other projects' clients and servers
#   fuzz      replays the fuzzers' corpus
function(sesame_test name kind)
  if(NOT kind MATCHES "^(unit|handlers|runtime|domain|interop|fuzz)$")
    message(FATAL_ERROR "${name}: '${kind}' is no kind of test")
  endif()
  cmake_parse_arguments(arg "" "" "SOURCES;USES;DEPENDS" ${ARGN})
  add_executable(${name} ${arg_SOURCES})
  target_link_libraries(${name} PRIVATE ${arg_USES} sesame_test_support GTest::gtest_main)
  target_precompile_headers(${name} REUSE_FROM sesame_test_support)
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR} UNITY_BUILD ON
                                           UNITY_BUILD_BATCH_SIZE 5)
  if(MOLD)
    target_link_options(${name} PRIVATE -fuse-ld=mold)
  endif()
  if(arg_DEPENDS)
    add_dependencies(${name} ${arg_DEPENDS})
  endif()
  # The timeout only ends a test that hangs. The option keeps the C library from sending any DNS query.
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES TIMEOUT 300 LABELS ${kind} ENVIRONMENT RES_OPTIONS=attempts:0)
endfunction()

add_subdirectory(support)
file(GLOB suites CONFIGURE_DEPENDS */CMakeLists.txt)
list(TRANSFORM suites REPLACE "/CMakeLists.txt$" "")
list(REMOVE_ITEM suites ${CMAKE_CURRENT_SOURCE_DIR}/support)
foreach(suite IN LISTS suites)
  add_subdirectory(${suite})
endforeach()
