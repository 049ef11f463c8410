sesame_module(
  sesame_client
  SOURCES cache.cpp ecma_handshake.cpp kdc_client.cpp kerberos_handshake.cpp locked_file.cpp login.cpp
          replay_file.cpp stream.cpp trace.cpp transport.cpp
  USES sesame_ecma sesame_rpc)
