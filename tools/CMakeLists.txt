add_subdirectory(console)
add_subdirectory(operations)
add_subdirectory(sesamectl)
add_subdirectory(sesame)
