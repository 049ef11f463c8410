# Moving a realm from MIT's KDC and back, with MIT's own tools.
sesame_test(
  moving_in_test interop
  SOURCES ../kerberos/mit_realm.cpp ../operations/slapd.cpp export_test.cpp import_test.cpp kinds_test.cpp
          again_test.cpp
  USES sesame_test_domain)
