// X.509 certificates (RFC 5280): reading them, and checking that an authority vouches for one.
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/signature.hpp"
#include "libbase/time.hpp"

namespace sesame::crypto {

// id-pkinit-san (RFC 4556 §3.2.2), the subject alternative name that holds a Kerberos principal.
inline constexpr const char* kKerberosNameOid = "1.3.6.1.5.2.2";

enum class KeyUsage : std::uint8_t { signing, key_transport, both };

class Certificate {
 public:
  explicit Certificate(Handle<X509> certificate) : certificate_(std::move(certificate)) {}

  static Result<Certificate> from_der(ByteView der);
  static Result<Certificate> load(const std::string& pem_path);

  // Every certificate of a PEM text, in order, or the one of a DER file. There is at least one.
  static Result<std::vector<Certificate>> read_all(ByteView pem_or_der);
  static Result<std::vector<Certificate>> load_all(const std::string& path);

  Bytes to_der() const;
  std::string to_pem() const;

  Result<PublicKey> public_key() const;
  Bytes issuer_name() const;         // A DER Name.
  Bytes serial_number() const;       // A DER INTEGER.
  Bytes subject_name() const;        // A DER Name.
  std::string subject_text() const;  // As RFC 4514 writes it.
  Instant not_before() const;
  Instant not_after() const;
  Sha256 fingerprint() const;
  std::vector<std::string> dns_names() const;

  // Each is a DER KRB5PrincipalName.
  std::vector<Bytes> kerberos_names() const;

  // That `authority` issued this certificate for making signatures, and that both are valid at `now`.
  Result<> check_signer(const Certificate& authority, Instant now) const;

  Result<> check_key(const PrivateKey& key) const;
  bool has_purpose(const char* dotted_oid) const;
  std::vector<std::string> purposes() const;  // Its extended key usages, as dotted identifiers.
  bool allows(KeyUsage usage) const;          // Key transport also takes an RSA key.
  bool is_authority() const;
  bool is_self_signed() const;

  bool operator==(const Certificate& other) const;

  X509* get() const { return certificate_.get(); }

 private:
  std::shared_ptr<X509> certificate_;
};

}  // namespace sesame::crypto
