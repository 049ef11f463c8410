sesame_module(
  sesame_probe
  SOURCES probe.cpp
  USES sesame_client)
