sesame_module(
  sesame_as
  SOURCES authentication_server.cpp preauthentication.cpp
  USES sesame_kdc)
