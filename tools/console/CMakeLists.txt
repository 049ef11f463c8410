sesame_module(
  sesame_console
  SOURCES command_line.cpp terminal.cpp
  USES sesame_base
  LIBRARIES CLI11::CLI11)
