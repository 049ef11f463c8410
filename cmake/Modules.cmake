# Reading and instantiating the standard library is most of the work of compiling a file. So it is precompiled, and a
# module's files are compiled several at a time, for which their private names must differ.
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/precompiled.cpp CONTENT "")
add_library(sesame_precompiled OBJECT ${PROJECT_BINARY_DIR}/precompiled.cpp)
target_precompile_headers(
  sesame_precompiled PRIVATE <algorithm> <array> <atomic> <chrono> <filesystem> <functional> <map> <memory> <mutex>
  <optional> <ranges> <set> <span> <string> <thread> <tl/expected.hpp> <unordered_map> <variant> <vector>)

# sesame_module(NAME SOURCES ... [USES modules...] [LIBRARIES ...])
#
# Makes the current folder a static library. Its files may include only its own headers and those of the modules
# that it USES, directly or through them; the build fails on any other.
function(sesame_module name)
  cmake_parse_arguments(arg "" "" "SOURCES;USES;LIBRARIES" ${ARGN})
  file(RELATIVE_PATH folders ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR})
  foreach(used IN LISTS arg_USES)
    get_target_property(inherited ${used} SESAME_FOLDERS)
    list(APPEND folders ${inherited})
  endforeach()
  list(REMOVE_DUPLICATES folders)
  list(JOIN folders "," allowed)

  file(GLOB_RECURSE files *.hpp *.cpp)
  add_custom_command(
    OUTPUT includes.checked
    COMMAND ${CMAKE_COMMAND} -DFOLDER=${CMAKE_CURRENT_SOURCE_DIR} -DALLOWED=${allowed} -P
            ${PROJECT_SOURCE_DIR}/cmake/CheckIncludes.cmake
    COMMAND ${CMAKE_COMMAND} -E touch includes.checked
    DEPENDS ${files}
    COMMENT "Checking the includes of ${name}"
    VERBATIM)

  add_library(${name} STATIC ${arg_SOURCES} includes.checked)
  set_target_properties(${name} PROPERTIES SESAME_FOLDERS "${folders}" UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 10)
  target_link_libraries(${name} PUBLIC ${arg_USES} PRIVATE ${arg_LIBRARIES})
  target_precompile_headers(${name} REUSE_FROM sesame_precompiled)
  # The runtime is left out of link-time optimisation, as its Asio templates would slow the link of every daemon.
  if(SESAME_WHOLE_PROGRAMS AND NOT folders MATCHES "^(tests|tools|services/(admin|probe|runtime))")
    target_compile_options(${name} PRIVATE -flto -ffat-lto-objects)
  endif()
endfunction()
