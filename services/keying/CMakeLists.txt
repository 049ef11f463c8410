sesame_module(
  sesame_keying
  SOURCES key_service.cpp
  USES sesame_kdc sesame_revocation)
