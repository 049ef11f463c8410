# The messages between a command and the administration server, and the command's side of them.
sesame_module(
  sesame_admin_protocol
  SOURCES client.cpp messages.cpp
  USES sesame_client)
