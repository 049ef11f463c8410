sesame_module(
  sesame_keying
  SOURCES confined_login.cpp key_service.cpp
  USES sesame_kdc sesame_revocation)
