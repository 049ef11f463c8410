sesame_module(
  sesame_host
  SOURCES clock_record.cpp daemon_table.cpp
  USES sesame_base)
