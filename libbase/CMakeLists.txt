sesame_module(
  sesame_base
  SOURCES bytes.cpp cause.cpp endpoint.cpp file.cpp report.cpp report_json.cpp secret.cpp text.cpp time.cpp
          crypto/authority.cpp crypto/certificate.cpp crypto/cipher.cpp crypto/cms.cpp crypto/digest.cpp
          crypto/key_agreement.cpp crypto/kdf.cpp
          crypto/openssl.cpp crypto/random.cpp crypto/signature.cpp
          der/codec.cpp der/oid.cpp der/primitives.cpp der/reader.cpp der/writer.cpp
          settings/settings.cpp settings/text_file.cpp settings/toml_file.cpp settings/toml_parser.cpp
  LIBRARIES OpenSSL::Crypto tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json)
target_link_libraries(sesame_base PUBLIC tl::expected)
