sesame_module(
  sesame_pvf
  SOURCES briefing.cpp briefing_keeper.cpp replay_memory.cpp validator.cpp
  USES sesame_runtime sesame_client)
