sesame_module(
  sesame_rpc
  SOURCES envelope.cpp messages.cpp
  USES sesame_context sesame_kerberos)
