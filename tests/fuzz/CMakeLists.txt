# Lists the types that have DER tables, so that a new one is fuzzed without being asked for. The result defines the
# macro FOR_EACH_${kind}_TYPE. A type is declared in the header of the file that defines its table.
function(list_der_types kind definers result)
  set(includes "")
  set(types "")
  foreach(definer IN LISTS definers)
    file(READ ${definer} text)
    string(REGEX MATCHALL "SESAME_DER_DEFINE\\([^)]+\\)" found "${text}")
    string(REGEX REPLACE "cpp$" "hpp" header ${definer})
    if(found AND EXISTS ${header})
      file(RELATIVE_PATH header ${PROJECT_SOURCE_DIR} ${header})
      string(APPEND includes "#include \"${header}\"\n")
      string(REPLACE "SESAME_DER_DEFINE" " EACH" found "${found}")
      string(APPEND types ${found})
    endif()
  endforeach()
  set(${result} "${includes}#define FOR_EACH_${kind}_TYPE(EACH)${types}\n" PARENT_SCOPE)
endfunction()

file(GLOB libraries ${PROJECT_SOURCE_DIR}/libpac/*.cpp ${PROJECT_SOURCE_DIR}/libtoken/*/*.cpp
     ${PROJECT_SOURCE_DIR}/services/store/stored_records.cpp ${PROJECT_SOURCE_DIR}/services/store/store.cpp)
list(FILTER libraries EXCLUDE REGEX "/libtoken/gss/")
file(GLOB_RECURSE services ${PROJECT_SOURCE_DIR}/services/*.cpp)
list(REMOVE_ITEM services ${libraries})
list_der_types(LIBRARY "${libraries}" library_types)
list_der_types(SERVICE "${services}" service_types)
file(CONFIGURE OUTPUT der_types.hpp CONTENT "#pragma once\n${library_types}${service_types}")

set(targets clients.cpp contexts.cpp edits.cpp exported_context.cpp files.cpp kdc.cpp privileges.cpp spkm.cpp target.cpp
            types.cpp ../kerberos/requests.cpp ../services/handlers.cpp ../spkm/exchange.cpp ../support/ports.cpp
            administration.cpp ../login/relay.cpp live_domain.cpp library.cpp pvf.cpp backup.cpp commands.cpp ldap.cpp)
set(fuzzed sesame_admin sesame_as sesame_interposer sesame_kds sesame_pas sesame_pvf sesame_test_handlers
           sesame_user sesame_admind sesame_signal sesame_spake)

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
