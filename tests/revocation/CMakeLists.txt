# Revocations from the store to a PVF, and the sessions that they end.
sesame_test(
  revocation_handlers_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp ../access/fixture.cpp counters_test.cpp feed_test.cpp
          restore_test.cpp sessions_test.cpp pruning_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)

sesame_test(
  revocation_domain_test domain
  SOURCES daemons_test.cpp model_test.cpp signaller_test.cpp
  USES sesame_test_domain sesame_signal)

sesame_test(
  revocation_stores_test domain
  SOURCES stores_test.cpp ../operations/slapd.cpp
  USES sesame_test_domain sesame_admin)
