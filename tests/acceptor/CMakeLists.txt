# The names, keytabs, tokens and credential stores that MIT's mechanism takes, given to ours.
sesame_test(
  acceptor_inputs_test interop
  SOURCES keytab_test.cpp plug_in_test.cpp
  USES sesame_test_domain sesame_client)
