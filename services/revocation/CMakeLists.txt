sesame_module(
  sesame_revocation
  SOURCES revocations.cpp tables.cpp
  USES sesame_store sesame_ecma)
