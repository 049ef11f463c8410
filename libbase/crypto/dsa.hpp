// DSA signatures (FIPS 186-4), a legacy algorithm, for ECMA-235's profile 4.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// Of 2048 bits or more. One that comes from a certificate only verifies.
class DsaKey {
 public:
  static DsaKey generate();  // With new parameters, which take about a second to find.
  static Result<DsaKey> from_pem(ByteView pem);
  static Result<DsaKey> load(const std::string& pem_path);  // From a private file.
  static Result<DsaKey> of(const Certificate& certificate);

  Secret to_pem() const;

  // A DER Dss-Sig-Value. The hash is SHA-1 or SHA-256.
  Result<Bytes> sign(ByteView message, Hash hash = Hash::sha256) const;
  [[nodiscard]] bool verify(ByteView message, ByteView signature, Hash hash = Hash::sha256) const;

  bool operator==(const DsaKey& other) const;  // By their public halves.
  EVP_PKEY* get() const { return key_.get(); }

 private:
  explicit DsaKey(Handle<EVP_PKEY> key) : key_(std::move(key)) {}
  static Result<DsaKey> adopt(Handle<EVP_PKEY> key);

  std::shared_ptr<EVP_PKEY> key_;
};

}  // namespace sesame::crypto
