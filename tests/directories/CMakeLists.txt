# Groups from real directories: OpenLDAP, and Samba's domain controller in place of Active Directory.
add_library(sesame_test_directories STATIC samba.cpp ../finding/private_network.cpp ../operations/slapd.cpp)
target_link_libraries(sesame_test_directories PUBLIC sesame_test_domain sesame_client)
target_precompile_headers(sesame_test_directories REUSE_FROM sesame_test_support)
set_target_properties(sesame_test_directories PROPERTIES UNITY_BUILD ON)

sesame_test(
  directories_test interop
  SOURCES active_directory_test.cpp connections_test.cpp membership_test.cpp references_test.cpp tree.cpp
  USES sesame_test_directories sesame_admin sesame_runtime)
