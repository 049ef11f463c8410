# Lists the types that have DER tables, so that a new one is fuzzed without being asked for.
file(GLOB definers ${PROJECT_SOURCE_DIR}/libpac/*.cpp ${PROJECT_SOURCE_DIR}/libtoken/*/*.cpp
     ${PROJECT_SOURCE_DIR}/services/store/stored_records.cpp ${PROJECT_SOURCE_DIR}/services/store/store.cpp)
list(FILTER definers EXCLUDE REGEX "/libtoken/gss/")
set(includes "")
set(types "")
foreach(definer IN LISTS definers)
  file(READ ${definer} text)
  string(REGEX MATCHALL "SESAME_DER_DEFINE\\([^)]+\\)" found "${text}")
  if(found)
    file(RELATIVE_PATH header ${PROJECT_SOURCE_DIR} ${definer})
    string(REGEX REPLACE "cpp$" "hpp" header ${header})
    string(APPEND includes "#include \"${header}\"\n")
    string(REPLACE "SESAME_DER_DEFINE" " EACH" found "${found}")
    string(APPEND types ${found})
  endif()
endforeach()
file(CONFIGURE OUTPUT der_types.hpp CONTENT "#pragma once\n${includes}#define FOR_EACH_DER_TYPE(EACH)${types}\n")

set(targets clients.cpp contexts.cpp edits.cpp exported_context.cpp files.cpp kdc.cpp privileges.cpp spkm.cpp target.cpp
            types.cpp ../kerberos/requests.cpp ../services/handlers.cpp ../spkm/exchange.cpp ../support/ports.cpp
            administration.cpp ../login/relay.cpp)
set(fuzzed sesame_admin sesame_as sesame_interposer sesame_kds sesame_pas sesame_pvf sesame_test_handlers
           sesame_user sesame_admind sesame_spake)

if(SESAME_FUZZ)
  set(program sesame-fuzz)
  add_executable(${program} main.cpp ${targets})
  target_link_libraries(${program} PRIVATE ${fuzzed} sesame_test_support)
  target_link_options(${program} PRIVATE -fsanitize=fuzzer)
  set_target_properties(${program} PROPERTIES UNITY_BUILD ON)
else()
  set(program fuzz_test)
  sesame_test(${program} fuzz SOURCES corpus_test.cpp ${targets} USES ${fuzzed})
  target_compile_definitions(${program} PRIVATE SESAME_CORPUS_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/corpus")
endif()
target_include_directories(${program} PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
set_target_properties(${program} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests UNITY_BUILD_BATCH_SIZE 7)
