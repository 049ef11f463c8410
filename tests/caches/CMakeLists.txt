# The types of credential cache, against the kernel's keyrings, sssd-kcm and MIT's programs and library.
sesame_test(
  caches_test interop
  SOURCES places.cpp types_test.cpp programs_test.cpp
  USES sesame_test_domain sesame_client krb5 ${KEYUTILS_LIBRARY})

# This program does not load libkrb5, so its MEMORY caches are Sesame's own.
sesame_test(
  cache_names_test unit
  SOURCES names_test.cpp
  USES sesame_ccache)
