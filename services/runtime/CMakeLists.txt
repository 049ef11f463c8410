sesame_module(
  sesame_runtime
  SOURCES accepted_socket.cpp audit_writer.cpp batch.cpp blocking_pool.cpp client_session.cpp connection.cpp
          coroutine.cpp daemon.cpp datagram.cpp dispatcher.cpp event.cpp initial_metrics.cpp listener_watch.cpp
          listeners.cpp monitor.cpp peer_quotas.cpp relay.cpp request_queue.cpp semaphore.cpp server.cpp
          supervisor.cpp upstream.cpp
  USES sesame_host sesame_telemetry
  LIBRARIES Boost::headers CLI11::CLI11 OpenSSL::SSL Threads::Threads ${SYSTEMD_LIBRARY})
# The tools use the rest of this module, and should not have to link these.
set_source_files_properties(daemon.cpp monitor.cpp supervisor.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# GCC 12 warns about the frames that it generates for coroutines: about one that holds a lambda, if its file is
# compiled in a batch, and about Asio's allocator for them. Clang still checks the code for mismatched deletes.
target_compile_options(sesame_runtime PUBLIC "$<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage;-Wno-mismatched-new-delete>")

# Asio keeps only two coroutine frames for reuse, while a request has up to ten, so its cache misses and adds to the
# cost of malloc. Every file that has a coroutine must agree on this.
target_compile_definitions(sesame_runtime PUBLIC BOOST_ASIO_DISABLE_AWAITABLE_FRAME_RECYCLING)
