sesame_module(
  sesame_ldap
  SOURCES client.cpp connection.cpp replicas.cpp syntax.cpp
  USES sesame_runtime
  LIBRARIES ${LDAP_LIBRARY} ${LBER_LIBRARY})
