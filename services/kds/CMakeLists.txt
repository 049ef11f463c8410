sesame_module(
  sesame_kds
  SOURCES kdc_proxy.cpp key_distribution_server.cpp s4u.cpp ticket_granting.cpp
  USES sesame_kdc sesame_keying sesame_client)
