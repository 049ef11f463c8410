add_subdirectory(console)
add_subdirectory(sesamectl)
add_subdirectory(sesame)
