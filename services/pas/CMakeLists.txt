add_subdirectory(issuing)

sesame_module(
  sesame_pas
  SOURCES attribute_pull.cpp served_policy.cpp pas_session.cpp
          privilege_attribute_server.cpp publisher.cpp
  USES sesame_pas_issuing sesame_runtime sesame_revocation sesame_rpc)
