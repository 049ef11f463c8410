# What the standards allow beyond what we send: other forms of name, other lengths of key, and other statuses.
sesame_test(
  token_variants_test unit
  SOURCES directory_names_test.cpp lengths_test.cpp
  USES sesame_ecma)

sesame_test(
  token_variants_gss_test interop
  SOURCES kerberos_test.cpp sesame_test.cpp
  USES sesame_test_domain sesame_kerberos sesame_companion)
