# Fails if a file under FOLDER includes a project header from outside ALLOWED, a comma-separated list of folders.

string(REPLACE "," "|" pattern "${ALLOWED}")
file(GLOB_RECURSE files "${FOLDER}/*.hpp" "${FOLDER}/*.cpp")
foreach(file IN LISTS files)
  file(STRINGS "${file}" includes REGEX "^#include \"")
  foreach(line IN LISTS includes)
    if(NOT line MATCHES "^#include \"(${pattern})/")
      message(FATAL_ERROR "${file}: ${line} reaches outside the modules that this one uses (${ALLOWED})")
    endif()
  endforeach()
endforeach()
