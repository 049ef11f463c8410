sesame_module(
  sesame_pvf
  SOURCES attribute_cache.cpp briefing.cpp briefing_keeper.cpp pas_link.cpp replay_memory.cpp validator.cpp
  USES sesame_runtime sesame_client)
