sesame_module(
  sesame_kdc
  SOURCES grant.cpp realm.cpp
  USES sesame_runtime sesame_store sesame_rpc sesame_pac)
