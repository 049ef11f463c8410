# Lists of buffers, associated data, DCE style, and what a Kerberos context tells of its ticket and keys.
sesame_test(
  iov_tokens_test unit
  SOURCES ecma_tokens_test.cpp kerberos_tokens_test.cpp
  USES sesame_ecma)

sesame_test(
  iov_peers_test interop
  SOURCES buffer_list.cpp buffers_test.cpp kerberos_test.cpp
  USES sesame_test_domain sesame_client sesame_runtime)
