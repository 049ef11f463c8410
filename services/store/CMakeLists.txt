# The schema is compiled in.
set(schema_file ${PROJECT_SOURCE_DIR}/schemas/store.sql)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${schema_file})
file(READ ${schema_file} schema)
file(CONFIGURE OUTPUT store_schema.inc CONTENT "R\"sql(@schema@)sql\"\n" @ONLY)

sesame_module(
  sesame_store
  SOURCES keyring.cpp lookup.cpp sqlite.cpp sqlite_store.cpp store.cpp
  USES sesame_kerberos
  LIBRARIES SQLite::SQLite3)
target_include_directories(sesame_store SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
