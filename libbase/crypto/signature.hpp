// These keys sign and verify with SHA-256, by ECDSA on P-256 or by RSA-PSS. The key decides which; a message
// never does.
#pragma once

#include "libbase/crypto/handle.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::crypto {

// Holds a P-256 or RSA public key, which its copies share.
class PublicKey {
 public:
  // Takes ownership of OpenSSL's key. Refuses every key but P-256 and RSA of 2048 bits or more.
  static Result<PublicKey> adopt(Handle<EVP_PKEY> key);

  // Returns the DER AlgorithmIdentifier of this key's signatures.
  ByteView algorithm() const;

  // Says whether `signature` is this key's signature of `message`.
  [[nodiscard]] bool verify(ByteView message, ByteView signature) const;

  // Returns true for an RSA key, and false for a P-256 key.
  bool is_rsa() const;
  bool operator==(const PublicKey& other) const;
  // Returns OpenSSL's object, which this key still owns.
  EVP_PKEY* get() const { return key_.get(); }

 private:
  explicit PublicKey(Handle<EVP_PKEY> key) : key_(std::move(key)) {}

  std::shared_ptr<EVP_PKEY> key_;
};

// Holds a P-256 or RSA key pair, which its copies share. Any number of threads may sign with it.
class PrivateKey {
 public:
  // Makes a new P-256 key.
  static PrivateKey generate();
  // Makes a new RSA key. `bits` must be at least 2048.
  static PrivateKey generate_rsa(std::size_t bits = 3072);
  // Parses an unencrypted private key in PEM, of a kind that `PublicKey::adopt` takes.
  static Result<PrivateKey> from_pem(ByteView pem);
  // Reads a key from a PEM file, which must be closed to other users.
  static Result<PrivateKey> load(const std::string& pem_path);

  // Encodes the key as unencrypted PEM.
  Secret to_pem() const;
  // Hashes and signs `message`, by the algorithm that `public_key().algorithm()` names.
  Bytes sign(ByteView message) const;
  // Returns the key that verifies this key's signatures.
  const PublicKey& public_key() const { return pair_; }

 private:
  // Keeps OpenSSL's signing context, so that it is prepared only once.
  class Signing;

  explicit PrivateKey(PublicKey pair);

  PublicKey pair_;  // OpenSSL keeps both halves in one object, and wipes the private one.
  std::shared_ptr<Signing> signing_;
};

}  // namespace sesame::crypto
