# Accounts that follow the organisation's directory.
sesame_test(directory_plan_test unit SOURCES standing_test.cpp plan_test.cpp USES sesame_admin)
sesame_test(
  directory_accounts_test domain
  SOURCES openldap_test.cpp samba_test.cpp
  USES sesame_admin sesame_test_directories)
