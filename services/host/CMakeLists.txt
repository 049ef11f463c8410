sesame_module(
  sesame_host
  SOURCES daemon_table.cpp
  USES sesame_base)
