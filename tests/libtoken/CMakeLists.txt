sesame_test(
  libtoken_test unit
  SOURCES client/login_test.cpp client/stream_test.cpp ecma/association_test.cpp kerberos/encryption_test.cpp
          kerberos/files_test.cpp rpc/envelope_test.cpp
  USES sesame_client)
