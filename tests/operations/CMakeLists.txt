sesame_test(
  operations_test domain
  SOURCES load.cpp slapd.cpp stores_test.cpp directory_test.cpp
          backup_test.cpp cluster_test.cpp doctor_test.cpp packages_test.cpp rotation_test.cpp
          live_copy_test.cpp unwritable_store_test.cpp
          apply_test.cpp forked.cpp interrupted_apply_test.cpp sqlite_locks_test.cpp clock_jump_test.cpp
          audit_search_test.cpp encrypted_backup_test.cpp
  USES sesame_admin sesame_pas sesame_test_domain SQLite::SQLite3
  DEPENDS sesame_companion)
