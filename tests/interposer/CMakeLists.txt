# Under the interposer, a program keeps what MIT's mechanism gives it, and the PVF keeps the last word.
sesame_test(
  interposer_test interop
  SOURCES ../kerberos/mit_realm.cpp calls_test.cpp hosts_test.cpp stock_servers_test.cpp
  USES sesame_test_domain sesame_client)

# ../kerberos/CMakeLists.txt makes this library, and says why.
if(SESAME_SANITIZE MATCHES address)
  add_dependencies(interposer_test early_start)
  target_compile_definitions(interposer_test PRIVATE SESAME_EARLY_START="$<TARGET_FILE:early_start>")
endif()
