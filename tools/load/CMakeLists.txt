# The load generator is built only when tools/bench asks for it. MIT's library makes and checks its Kerberos messages.
sesame_module(
  sesame_load
  SOURCES arguments.cpp contexts.cpp delay_proxy.cpp kerberos_requests.cpp logins.cpp pac_requests.cpp sockets.cpp
          spake_logins.cpp subscribers.cpp traffic.cpp
  USES sesame_client sesame_spake sesame_store
  LIBRARIES krb5 ${CMAKE_DL_LIBS})

add_executable(sesame-load main.cpp)
target_link_libraries(sesame-load PRIVATE sesame_load)
set_target_properties(sesame_load sesame-load PROPERTIES EXCLUDE_FROM_ALL ON)
