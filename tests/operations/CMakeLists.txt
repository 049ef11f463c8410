sesame_test(
  operations_test
  SOURCES load.cpp slapd.cpp stores_test.cpp directory_test.cpp runtime_test.cpp
          backup_test.cpp cluster_test.cpp doctor_test.cpp packages_test.cpp rotation_test.cpp
          unwritable_store_test.cpp
  USES sesame_revocation sesame_test_domain sesame_operations
  DEPENDS sesame_companion)
