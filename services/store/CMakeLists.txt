# The schema is compiled in.
set(schema_file ${PROJECT_SOURCE_DIR}/schemas/store.sql)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${schema_file})
file(READ ${schema_file} schema)
file(CONFIGURE OUTPUT store_schema.inc CONTENT "R\"sql(@schema@)sql\"\n" @ONLY)

sesame_module(
  sesame_store
  SOURCES deferred_signals.cpp directory.cpp features.cpp kept_copy.cpp keyring.cpp lookup.cpp
          master_keys.cpp pending_changes.cpp revocation_record.cpp store.cpp stored_records.cpp transfer.cpp
          ldap/draft.cpp ldap/entries.cpp ldap/ldap_store.cpp ldap/redo_journal.cpp ldap/revocation_merge.cpp
          ldap/undo_log.cpp
          ldap/feed.cpp ldap/live_copy.cpp ldap/snapshot.cpp
          sqlite/database.cpp sqlite/migrations.cpp sqlite/revocation_index.cpp sqlite/record_lookup.cpp sqlite/sqlite_store.cpp
          familiar_sources.cpp directory_reader.cpp group_walk.cpp
  USES sesame_kerberos sesame_ldap sesame_pac
  LIBRARIES SQLite::SQLite3 Threads::Threads)
target_include_directories(sesame_store SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
