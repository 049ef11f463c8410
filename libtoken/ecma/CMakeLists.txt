sesame_module(
  sesame_ecma
  SOURCES association.cpp dialogue.cpp first_token.cpp status.cpp tokens.cpp
  USES sesame_context sesame_kerberos sesame_pac)
