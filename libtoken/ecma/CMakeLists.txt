sesame_module(
  sesame_ecma
  SOURCES association.cpp certified.cpp dialogue.cpp first_token.cpp status.cpp tokens.cpp
  USES sesame_rpc)
