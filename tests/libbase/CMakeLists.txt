sesame_test(
  libbase_test unit
  SOURCES bytes_test.cpp file_test.cpp local_system_test.cpp secret_file_test.cpp spin_wait_test.cpp text_test.cpp
          crypto/certificate_test.cpp crypto/legacy_test.cpp
          crypto/symmetric_test.cpp crypto/tls_test.cpp crypto/trust_test.cpp
          der/codec_test.cpp der/primitives_test.cpp settings/settings_test.cpp
  USES sesame_base OpenSSL::SSL OpenSSL::Crypto)

# Lets bytes_test.cpp see what a block holds as it is freed.
target_link_options(libbase_test PRIVATE LINKER:--wrap=_ZdlPvm)
