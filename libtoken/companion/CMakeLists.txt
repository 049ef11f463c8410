sesame_module(
  sesame_companion_entries
  SOURCES attributes.cpp controls.cpp credentials.cpp name_type.cpp plug_in.cpp spkm.cpp status.cpp storage.cpp
  USES sesame_ecma sesame_spkm)

# The system's GSS-API library knows none of these functions, so programs link them from here.
add_library(sesame_companion SHARED $<TARGET_OBJECTS:sesame_companion_entries>)
set_target_properties(sesame_companion PROPERTIES OUTPUT_NAME sesame VERSION ${PROJECT_VERSION} SOVERSION 0)
target_link_libraries(sesame_companion PRIVATE sesame_ecma sesame_spkm PUBLIC gssapi_krb5)
target_include_directories(sesame_companion INTERFACE $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_options(sesame_companion PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map LINKER:-z,defs)
set_property(TARGET sesame_companion PROPERTY LINK_DEPENDS ${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
add_dependencies(sesame_companion sesame_companion_entries)
