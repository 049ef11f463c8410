sesame_module(
  sesame_interposer
  SOURCES acquisition.cpp context_entries.cpp credential.cpp credential_entries.cpp credential_options.cpp
          credential_token.cpp handshake.cpp host_setup.cpp mechanism_entries.cpp message_entries.cpp name.cpp
          name_entries.cpp name_record.cpp sides.cpp
  USES sesame_gss_entries)

# The plug-in is made of these entry points and those in ../gss. It must not link the system's GSS-API library, whose
# function names it shares. It stays loaded because threads hold objects of its own.
add_library(sesame_gss MODULE)
target_sources(sesame_gss PRIVATE $<TARGET_OBJECTS:sesame_gss_entries> $<TARGET_OBJECTS:sesame_interposer>)
target_link_libraries(sesame_gss PRIVATE sesame_client sesame_spkm)
target_link_options(sesame_gss PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map
                    LINKER:-Bsymbolic-functions LINKER:-z,nodelete)
set_target_properties(sesame_gss PROPERTIES SESAME_IS_HOT ON)
if(NOT SESAME_FUZZ) # Clang leaves its sanitizers' symbols for the program to bring.
  target_link_options(sesame_gss PRIVATE LINKER:-z,defs)
endif()

set_property(TARGET sesame_gss PROPERTY LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
add_dependencies(sesame_gss sesame_gss_entries sesame_interposer)
