sesame_module(
  sesame_console
  SOURCES command_line.cpp file_arguments.cpp manuals.cpp progress.cpp terminal.cpp unknown_words.cpp
  USES sesame_base
  LIBRARIES CLI11::CLI11)
