sesame_module(
  sesame_base
  SOURCES bytes.cpp cause.cpp endpoint.cpp file.cpp folder_entry.cpp local_system.cpp report.cpp report_json.cpp
          secret.cpp secret_file.cpp text.cpp time.cpp
          crypto/authority.cpp crypto/certificate.cpp crypto/cipher.cpp crypto/cms.cpp crypto/digest.cpp
          crypto/crl.cpp crypto/directory_name.cpp crypto/dsa.cpp crypto/ephemeral_key.cpp
          crypto/identity.cpp crypto/kdf.cpp
          crypto/key_agreement.cpp crypto/key_transport.cpp crypto/legacy.cpp crypto/legacy_library.cpp
          crypto/nonce.cpp crypto/openssl.cpp crypto/provided.cpp crypto/random.cpp crypto/signature.cpp
          crypto/tls.cpp crypto/trust.cpp crypto/availability.cpp crypto/constraints.cpp crypto/triple_des.cpp
          der/codec.cpp der/oid.cpp der/primitives.cpp der/reader.cpp der/writer.cpp
          settings/settings.cpp settings/text_file.cpp settings/toml_file.cpp settings/toml_parser.cpp
          settings/path_pattern.cpp settings/toml_includes.cpp crypto/enveloped_data.cpp
          crypto/public_key_info.cpp crypto/cms_signer.cpp crypto/card_signer.cpp crypto/certificate_names.cpp
          crypto/crl_number.cpp settings/krb5_conf.cpp settings/krb5_conf_parser.cpp
          base64_text.cpp file_access.cpp standard_streams.cpp version.cpp http.cpp crypto/host_names.cpp
  LIBRARIES OpenSSL::SSL OpenSSL::Crypto tomlplusplus::tomlplusplus nlohmann_json::nlohmann_json)
target_link_libraries(sesame_base PUBLIC tl::expected)

# An object of its own, so that only the programs that speak TLS load libssl.
set_source_files_properties(crypto/tls.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Likewise, only the programs that make or restore backups hold the code that encrypts them.
set_source_files_properties(crypto/enveloped_data.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Likewise, only the commands that log in hold the code that loads OpenSSL's engine for smart cards.
set_source_files_properties(crypto/cms_signer.cpp crypto/card_signer.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
# Likewise, only the importer of MIT's dumps holds triple DES.
set_source_files_properties(crypto/triple_des.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(version.cpp PROPERTIES COMPILE_DEFINITIONS SESAME_VERSION="${PROJECT_VERSION}")
