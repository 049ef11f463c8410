sesame_module(
  sesame_revocation
  SOURCES certified_batch.cpp marks.cpp pruning.cpp revocations.cpp tables.cpp
  USES sesame_store sesame_ecma sesame_rpc)
