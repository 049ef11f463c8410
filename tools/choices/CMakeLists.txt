# The options that narrow a login, which both commands take.
sesame_module(
  sesame_login_choices
  SOURCES login_choices.cpp token_size.cpp
  USES sesame_console sesame_client)
