# Accounts that commands manage, administrators' rights, the history, and the administration server.
sesame_test(
  administration_test domain
  SOURCES ../operations/slapd.cpp accounts_test.cpp history_test.cpp remote_test.cpp rights_test.cpp
          names_test.cpp
  USES sesame_admind sesame_test_domain krb5)
