sesame_module(
  sesame_runtime
  SOURCES audit.cpp daemon.cpp datagram.cpp listeners.cpp log.cpp server.cpp
  USES sesame_base
  LIBRARIES Boost::headers spdlog::spdlog CLI11::CLI11 Threads::Threads)
