// This header makes CMS SignedData (RFC 5652 §5) for a person whose key is in a file or on a smart card.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// Holds a private key of any kind that OpenSSL can sign with, and the certificates that go with a signature.
class CmsSigner {
 public:
  // Reads an unencrypted key and its certificates from PEM files, which may be one and the same. The file
  // with the key must be closed to other users.
  static Result<CmsSigner> load(const std::string& key_path, const std::string& chain_path);

  // Opens the key and the certificate that a PKCS #11 URI names (RFC 7512), through libp11's engine.
  static Result<CmsSigner> open_card(const std::string& uri, ByteView pin);

  // Returns a DER SignedData that holds `content`, signed with SHA-256, and the certificates other than
  // roots. `content_type` is a dotted identifier.
  Result<Bytes> sign(const char* content_type, ByteView content) const;

 private:
  CmsSigner(std::shared_ptr<EVP_PKEY> key, std::vector<Certificate> chain)
      : key_(std::move(key)), chain_(std::move(chain)) {}

  // Moves the key's own certificate to the front, and fails if there is none.
  static Result<CmsSigner> pair_up(std::shared_ptr<EVP_PKEY> key, std::vector<Certificate> chain);

  std::shared_ptr<EVP_PKEY> key_;
  std::vector<Certificate> chain_;
};

}  // namespace sesame::crypto
