// This header has DSA signatures (FIPS 186-4), a legacy algorithm that ECMA-235's profile 4 needs.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// Holds a DSA key of 2048 bits or more. A key that comes from a certificate can only verify.
class DsaKey {
 public:
  // Makes a key with new parameters, which take about a second to find.
  static DsaKey generate();
  // Parses an unencrypted private key in PEM.
  static Result<DsaKey> from_pem(ByteView pem);
  // Reads a private key from a PEM file, which must be closed to other users.
  static Result<DsaKey> load(const std::string& pem_path);
  // Returns the certificate's public key, or fails if that is not such a DSA key.
  static Result<DsaKey> of(const Certificate& certificate);

  // Encodes the private key as unencrypted PEM.
  Secret to_pem() const;

  // Signs `message`, and returns a DER Dss-Sig-Value. The hash is SHA-1 or SHA-256.
  Result<Bytes> sign(ByteView message, Hash hash = Hash::sha256) const;
  // Says whether `signature` is this key's signature of `message`.
  [[nodiscard]] bool verify(ByteView message, ByteView signature, Hash hash = Hash::sha256) const;

  // Compares the public halves of the keys.
  bool operator==(const DsaKey& other) const;
  // Returns OpenSSL's object, which this key still owns.
  EVP_PKEY* get() const { return key_.get(); }

 private:
  explicit DsaKey(Handle<EVP_PKEY> key) : key_(std::move(key)) {}
  // Takes ownership of `key`, and refuses any but a DSA key of 2048 bits or more.
  static Result<DsaKey> adopt(Handle<EVP_PKEY> key);

  std::shared_ptr<EVP_PKEY> key_;
};

}  // namespace sesame::crypto
