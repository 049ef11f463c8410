sesame_module(
  sesame_gss_entries
  SOURCES boundary.cpp contexts.cpp credentials.cpp mechanisms.cpp messages.cpp names.cpp
  USES sesame_client)

# The plug-in must not link the system's GSS-API library, whose function names it shares. It stays loaded because
# threads hold objects of its own.
add_library(sesame_gss MODULE)
target_sources(sesame_gss PRIVATE $<TARGET_OBJECTS:sesame_gss_entries>)
target_link_libraries(sesame_gss PRIVATE sesame_client)
target_link_options(sesame_gss PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                    LINKER:-Bsymbolic-functions LINKER:-z,defs LINKER:-z,nodelete)
set_property(TARGET sesame_gss PROPERTY LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
add_dependencies(sesame_gss sesame_gss_entries)
