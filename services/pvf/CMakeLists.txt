sesame_module(
  sesame_pvf
  SOURCES attribute_cache.cpp briefing.cpp briefing_keeper.cpp disclosure.cpp domain_watch.cpp pas_link.cpp poller.cpp
          replay_memory.cpp validator.cpp
  USES sesame_runtime sesame_client)
