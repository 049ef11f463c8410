# MIT's unmodified kadmin against sesame-admind, and the calls that it would never send.
sesame_test(
  kadmin_test interop
  SOURCES ../kerberos/mit_realm.cpp ../operations/slapd.cpp commands_test.cpp rpc_test.cpp
  USES sesame_test_domain sesame_kadmin
  DEPENDS sesame-admind)
