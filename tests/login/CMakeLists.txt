# The client's side of logging in: what it believes of replies, and `sesame login` against our KDC and MIT's.
sesame_test(
  login_client_test handlers
  SOURCES ../kerberos/requests.cpp ../services/handlers.cpp relay.cpp password_change_test.cpp replies_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)

sesame_test(
  login_programs_test interop
  SOURCES ../kerberos/mit_realm.cpp commands_test.cpp mit_kdc_test.cpp
  USES sesame_test_domain sesame_client)
