# Messages that no stock client would send, given straight to the handlers.
sesame_test(
  kerberos_messages_test handlers
  SOURCES ../services/handlers.cpp requests.cpp acceptor_test.cpp asn1_test.cpp attribute_pull_test.cpp fast_test.cpp
          names_test.cpp password_test.cpp pkinit_test.cpp trust_test.cpp unwritten_count_test.cpp source_limits_test.cpp
  USES sesame_admin sesame_as sesame_kds sesame_pas sesame_pvf sesame_test_handlers)
target_compile_definitions(kerberos_messages_test PRIVATE SESAME_SOURCE_FOLDER="${PROJECT_SOURCE_DIR}")

# Other projects' clients, servers and KDC, unmodified.
sesame_test(
  kerberos_peers_test interop
  SOURCES mit_realm.cpp foreign_kdc_test.cpp import_test.cpp mechanism_test.cpp mit_clients_test.cpp
          other_clients_test.cpp other_realms_test.cpp recipes_test.cpp servers_test.cpp wire_test.cpp
  USES sesame_test_domain sesame_client)

# With AddressSanitizer's runtime merely preloaded, it starts at the first allocation. In a program that links p11-kit
# that comes under the C library's locale lock, and the program hangs. An instrumented library that is initialised
# before all others starts the runtime in time.
if(SESAME_SANITIZE MATCHES address)
  file(CONFIGURE OUTPUT early_start.cpp CONTENT "")
  add_library(early_start MODULE ${CMAKE_CURRENT_BINARY_DIR}/early_start.cpp)
  target_compile_options(early_start PRIVATE -fsanitize=address)
  target_link_options(early_start PRIVATE -fsanitize=address LINKER:-z,initfirst)
  add_dependencies(kerberos_peers_test early_start)
  target_compile_definitions(kerberos_peers_test PRIVATE SESAME_EARLY_START="$<TARGET_FILE:early_start>")
endif()
