// Signatures with SHA-256: ECDSA on P-256, or RSA-PSS. The key decides which; a message never does.
#pragma once

#include "libbase/crypto/handle.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

class PublicKey {
 public:
  // Refuses every key but P-256 and RSA of 2048 bits or more.
  static Result<PublicKey> adopt(Handle<EVP_PKEY> key);

  // The DER AlgorithmIdentifier of this key's signatures.
  ByteView algorithm() const;

  [[nodiscard]] bool verify(ByteView message, ByteView signature) const;

  bool is_rsa() const;
  bool operator==(const PublicKey& other) const;
  EVP_PKEY* get() const { return key_.get(); }

 private:
  explicit PublicKey(Handle<EVP_PKEY> key) : key_(std::move(key)) {}

  std::shared_ptr<EVP_PKEY> key_;
};

class PrivateKey {
 public:
  static PrivateKey generate();  // P-256.
  static PrivateKey generate_rsa(std::size_t bits = 3072);
  static Result<PrivateKey> from_pem(ByteView pem);
  static Result<PrivateKey> load(const std::string& pem_path);  // From a private file.

  Secret to_pem() const;
  Bytes sign(ByteView message) const;
  const PublicKey& public_key() const { return pair_; }

 private:
  class Signing;

  explicit PrivateKey(PublicKey pair);

  PublicKey pair_;  // OpenSSL keeps both halves in one object, and wipes the private one.
  std::shared_ptr<Signing> signing_;
};

}  // namespace sesame::crypto
