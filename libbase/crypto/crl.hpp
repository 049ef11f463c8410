// This header reads certificate revocation lists (RFC 5280 §5).
#pragma once

#include <optional>

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// This is one entry of a revocation list: which certificate was revoked, and when.
struct RevokedCertificate {
  Bytes serial_number;  // The number is a DER INTEGER.
  Instant time;

  bool operator==(const RevokedCertificate&) const = default;
};

// Holds a parsed revocation list, which its copies share. Parsing does not verify its signature.
class Crl {
 public:
  // Takes ownership of OpenSSL's list.
  explicit Crl(Handle<X509_CRL> list) : list_(std::move(list)) {}

  // Parses `der`, which must be exactly one list.
  static Result<Crl> from_der(ByteView der);

  // Parses every list of a PEM text, or a single one in DER. Fails if there is none.
  static Result<std::vector<Crl>> read_all(ByteView pem_or_der);
  // Reads a file and parses it as `read_all` does.
  static Result<std::vector<Crl>> load_all(const std::string& path);

  // These functions encode the list as DER or as PEM.
  Bytes to_der() const;
  std::string to_pem() const;

  // Returns when the list was issued.
  Instant this_update() const;
  // Returns a number that is higher for each later list of the issuer (RFC 5280 §5.2.3). For a list without
  // one of 63 bits, it returns the date in microseconds.
  std::int64_t number() const;
  // Returns when the next list is due, if this one says.
  std::optional<Instant> next_update() const;
  // Returns every certificate that the list revokes.
  std::vector<RevokedCertificate> entries() const;

  // Returns false for a delta list, one that covers only some of its issuer's certificates, and one with any
  // other critical extension.
  bool is_complete() const;

  // Says whether the list names `authority` as its issuer, by name and key identifier. The signature is not
  // verified.
  bool claims_issuer(const Certificate& authority) const;
  // Says whether the list names `authority`, which may sign lists, and bears its valid signature.
  bool is_signed_by(const Certificate& authority) const;
  // Says whether the list revokes `certificate`.
  bool lists(const Certificate& certificate) const;

 private:
  std::shared_ptr<X509_CRL> list_;
};

}  // namespace sesame::crypto
