# find_package(Sesame) defines Sesame::sesame: <sesame/gssapi_ecma.h>, its library, and the system's GSS-API.
if(TARGET Sesame::sesame)
  return()
endif()

get_filename_component(_sesame_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
add_library(Sesame::sesame SHARED IMPORTED)
set_target_properties(
  Sesame::sesame
  PROPERTIES IMPORTED_LOCATION "${_sesame_prefix}/lib/libsesame.so"
             INTERFACE_INCLUDE_DIRECTORIES "${_sesame_prefix}/include"
             INTERFACE_LINK_LIBRARIES gssapi_krb5)
unset(_sesame_prefix)
