sesame_module(
  sesame_telemetry
  SOURCES audit.cpp audit_file.cpp log.cpp metrics.cpp peer_group.cpp
  USES sesame_base
  LIBRARIES spdlog::spdlog Threads::Threads)
