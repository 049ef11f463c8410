sesame_module(
  sesame_runtime
  SOURCES accepted_socket.cpp batch.cpp daemon.cpp datagram.cpp initial_metrics.cpp listeners.cpp loop_runner.cpp
          monitor.cpp relay.cpp server.cpp supervisor.cpp
  USES sesame_host sesame_telemetry
  LIBRARIES Boost::headers CLI11::CLI11 Threads::Threads ${SYSTEMD_LIBRARY})
# The tools use the rest of this module, and should not have to link these.
set_source_files_properties(daemon.cpp monitor.cpp server.cpp supervisor.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
