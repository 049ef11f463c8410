sesame_module(
  sesame_ldap
  SOURCES client.cpp connection.cpp replicas.cpp sockets.cpp sync_search.cpp syntax.cpp url.cpp
  USES sesame_telemetry
  LIBRARIES ${LDAP_LIBRARY} ${LBER_LIBRARY})
