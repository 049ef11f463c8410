# The load generator of tools/bench, which alone builds it. MIT's library makes and checks its Kerberos messages.
sesame_module(
  sesame_load
  SOURCES arguments.cpp contexts.cpp kerberos_requests.cpp pac_requests.cpp traffic.cpp
  USES sesame_client sesame_store
  LIBRARIES krb5 ${CMAKE_DL_LIBS})

add_executable(sesame-load main.cpp)
target_link_libraries(sesame-load PRIVATE sesame_load)
set_target_properties(sesame_load sesame-load PROPERTIES EXCLUDE_FROM_ALL ON)
