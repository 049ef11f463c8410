sesame_module(
  sesame_kdc
  SOURCES admission.cpp client.cpp exchange.cpp grant.cpp realm.cpp relay_keys.cpp ticket_terms.cpp trust.cpp
  USES sesame_runtime sesame_store sesame_access)
