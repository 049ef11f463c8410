add_subdirectory(issuing)

sesame_module(
  sesame_pas
  SOURCES attribute_pull.cpp bulletin.cpp feed.cpp lost_revocations.cpp published_state.cpp
          session_check.cpp served_policy.cpp pas_session.cpp
          privilege_attribute_server.cpp publisher.cpp
  USES sesame_pas_issuing sesame_runtime sesame_revocation sesame_client)
