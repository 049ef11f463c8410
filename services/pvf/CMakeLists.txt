sesame_module(
  sesame_pvf
  SOURCES attribute_cache.cpp briefing.cpp briefing_keeper.cpp disclosure.cpp domain_watch.cpp daemon_link.cpp key_schemes.cpp poller.cpp
          replay_memory.cpp service_query.cpp validator.cpp
  USES sesame_runtime sesame_client)
