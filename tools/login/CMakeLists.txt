# Logging in a person, whom both commands ask for her password, her code or her PIN.
sesame_module(
  sesame_prompted_login
  SOURCES prompted_login.cpp
  USES sesame_console sesame_client sesame_spake)
