sesame_module(
  sesame_pas
  SOURCES attribute_pull.cpp entitlement.cpp privilege_attribute_server.cpp
  USES sesame_runtime sesame_store sesame_rpc sesame_pac)
