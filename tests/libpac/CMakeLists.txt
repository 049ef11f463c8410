sesame_test(
  libpac_test unit
  SOURCES authority_test.cpp forms_test.cpp protection_test.cpp restrictions_test.cpp verify_test.cpp
  USES sesame_pac)
set_source_files_properties(forms_test.cpp PROPERTIES COMPILE_DEFINITIONS SESAME_SOURCE_FOLDER="${PROJECT_SOURCE_DIR}")
