sesame_module(
  sesame_pas
  SOURCES attribute_pull.cpp controls.cpp entitlement.cpp issuers.cpp pas_session.cpp
          privilege_attribute_server.cpp publisher.cpp
  USES sesame_runtime sesame_revocation sesame_rpc)
