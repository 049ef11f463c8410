# Which key protects a PAC. The administration library uses this without the daemon.
sesame_module(
  sesame_pas_issuing
  SOURCES issuers.cpp
  USES sesame_access)
