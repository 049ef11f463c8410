// Reading certificate revocation lists (RFC 5280 §5).
#pragma once

#include <optional>

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

struct RevokedCertificate {
  Bytes serial_number;  // A DER INTEGER.
  Instant time;

  bool operator==(const RevokedCertificate&) const = default;
};

class Crl {
 public:
  explicit Crl(Handle<X509_CRL> list) : list_(std::move(list)) {}

  static Result<Crl> from_der(ByteView der);

  // Every list of a PEM text, or the one of a DER file. There is at least one.
  static Result<std::vector<Crl>> read_all(ByteView pem_or_der);
  static Result<std::vector<Crl>> load_all(const std::string& path);

  Bytes to_der() const;
  std::string to_pem() const;

  Instant this_update() const;
  std::optional<Instant> next_update() const;
  std::vector<RevokedCertificate> entries() const;

  // False for a delta list, or for one that covers only some of its issuer's certificates.
  bool is_complete() const;

  // By its name and key identifier alone.
  bool claims_issuer(const Certificate& authority) const;
  bool is_signed_by(const Certificate& authority) const;
  bool lists(const Certificate& certificate) const;

 private:
  std::shared_ptr<X509_CRL> list_;
};

}  // namespace sesame::crypto
