sesame_module(
  sesame_console
  SOURCES command_line.cpp manuals.cpp progress.cpp terminal.cpp
  USES sesame_base
  LIBRARIES CLI11::CLI11)
