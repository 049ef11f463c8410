# The one program that may signal other users' processes. It has no keys and no network.
sesame_module(
  sesame_signal
  SOURCES registration.cpp signaller.cpp
  USES sesame_client
  LIBRARIES ${SYSTEMD_LIBRARY})

add_executable(sesame-signald main.cpp)
target_link_libraries(sesame-signald PRIVATE sesame_signal ${SYSTEMD_LIBRARY})
