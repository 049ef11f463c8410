# Finding servers in the two files and in DNS, UDP, and the KDC proxy.
sesame_test(
  finding_test unit
  SOURCES addresses_test.cpp datagram_server.cpp http_test.cpp udp_test.cpp
  USES sesame_client)

sesame_test(
  finding_programs_test interop
  SOURCES ../kerberos/mit_realm.cpp datagram_server.cpp dns_test.cpp private_network.cpp proxy_test.cpp
          udp_programs_test.cpp every_address_test.cpp
  USES sesame_test_domain sesame_test_handlers sesame_client sesame_spkm)
