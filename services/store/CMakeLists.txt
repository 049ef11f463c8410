# The schema is compiled in.
set(schema_file ${PROJECT_SOURCE_DIR}/schemas/store.sql)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${schema_file})
file(READ ${schema_file} schema)
file(CONFIGURE OUTPUT store_schema.inc CONTENT "R\"sql(@schema@)sql\"\n" @ONLY)

sesame_module(
  sesame_store
  SOURCES keyring.cpp lookup.cpp master_keys.cpp migrations.cpp sqlite.cpp sqlite_store.cpp store.cpp
          directory.cpp stored_records.cpp ldap_draft.cpp ldap_entries.cpp ldap_store.cpp transfer.cpp
          deferred_signals.cpp features.cpp ldap_journal.cpp ldap_redo.cpp ldap_revocations.cpp pending_changes.cpp
  USES sesame_kerberos sesame_ldap sesame_pac
  LIBRARIES SQLite::SQLite3)
target_include_directories(sesame_store SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
