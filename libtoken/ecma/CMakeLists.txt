sesame_module(
  sesame_ecma
  SOURCES association.cpp certified.cpp dialogue.cpp first_token.cpp key_block.cpp key_messages.cpp mechanism.cpp signing.cpp status.cpp tokens.cpp
          directory_names.cpp plain_key.cpp wrap_layout.cpp
  USES sesame_rpc)
