sesame_test(packaging_test unit SOURCES maintainer_scripts_test.cpp)
target_compile_definitions(packaging_test PRIVATE SESAME_SOURCE_FOLDER="${PROJECT_SOURCE_DIR}")
