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
  set_target_properties(${name} PROPERTIES SESAME_FOLDERS "${folders}")
  target_link_libraries(${name} PUBLIC ${arg_USES} PRIVATE ${arg_LIBRARIES})
endfunction()
