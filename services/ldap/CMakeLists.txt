sesame_module(
  sesame_ldap
  SOURCES client.cpp connection.cpp replicas.cpp sync_search.cpp syntax.cpp
  USES sesame_telemetry
  LIBRARIES ${LDAP_LIBRARY} ${LBER_LIBRARY})
