# What we read from krb5.conf, compared with what MIT's library reads from the same files.
sesame_test(
  krb5_conf_test unit
  SOURCES mit_library.cpp syntax_test.cpp mapping_test.cpp settings_test.cpp
  USES sesame_client krb5)
target_compile_definitions(krb5_conf_test PRIVATE SESAME_KRB5_CONF_SAMPLE="${CMAKE_CURRENT_SOURCE_DIR}/workstation.conf")

# Workstations that rely on krb5.conf, client keytabs and renewal, with real daemons and MIT's programs.
sesame_test(
  krb5_conf_programs_test interop
  SOURCES ../kerberos/mit_realm.cpp client_keytab_test.cpp renewal_test.cpp workstation_test.cpp
  USES sesame_test_domain sesame_client)
