sesame_module(
  sesame_telemetry
  SOURCES audit.cpp audit_file.cpp log.cpp metrics.cpp peer_group.cpp
  USES sesame_base
  LIBRARIES nlohmann_json::nlohmann_json spdlog::spdlog Threads::Threads)
