sesame_module(
  sesame_rpc
  SOURCES attributes.cpp envelope.cpp messages.cpp
  USES sesame_kerberos sesame_pac)
