sesame_module(
  sesame_revocation
  SOURCES revocations.cpp shelves.cpp
  USES sesame_store sesame_ecma)
