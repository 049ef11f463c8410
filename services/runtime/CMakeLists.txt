sesame_module(
  sesame_runtime
  SOURCES audit.cpp audit_file.cpp batch.cpp baton.cpp caller.cpp daemon.cpp datagram.cpp initial_metrics.cpp
          listeners.cpp log.cpp metrics.cpp monitor.cpp peer_group.cpp relay.cpp daemon_table.cpp server.cpp supervisor.cpp
  USES sesame_base
  LIBRARIES Boost::headers spdlog::spdlog CLI11::CLI11 Threads::Threads ${SYSTEMD_LIBRARY})
# The tools use the rest of this module, and should not have to link these.
set_source_files_properties(daemon.cpp server.cpp supervisor.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
