sesame_module(
  sesame_host
  SOURCES clock_record.cpp daemon_table.cpp memory_limit.cpp
  USES sesame_base)
