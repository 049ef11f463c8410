# What a PAC says and which key protects it. The administration library uses this without the daemon.
sesame_module(
  sesame_pas_issuing
  SOURCES controls.cpp entitlement.cpp issuers.cpp
  USES sesame_revocation sesame_rpc)
