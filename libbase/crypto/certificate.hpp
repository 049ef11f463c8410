// This header reads X.509 certificates (RFC 5280), and checks that an authority vouches for one.
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/signature.hpp"
#include "libbase/time.hpp"

namespace sesame::crypto {

// This is id-pkinit-san (RFC 4556 §3.2.2), the subject alternative name that holds a Kerberos principal.
inline constexpr const char* kKerberosNameOid = "1.3.6.1.5.2.2";

// A key usage says what a certified key is for: signatures, encrypting other keys, or both.
enum class KeyUsage : std::uint8_t { signing, key_transport, both };

// Holds a parsed certificate, which its copies share. Parsing does not check that it can be trusted.
class Certificate {
 public:
  // Takes ownership of OpenSSL's certificate.
  explicit Certificate(Handle<X509> certificate) : certificate_(std::move(certificate)) {}

  // Parses `der`, which must be exactly one certificate.
  static Result<Certificate> from_der(ByteView der);
  // Reads the first certificate of a PEM file.
  static Result<Certificate> load(const std::string& pem_path);

  // Parses every certificate of a PEM text, in order, or a single one in DER. Fails if there is none.
  static Result<std::vector<Certificate>> read_all(ByteView pem_or_der);
  // Reads a file and parses it as `read_all` does.
  static Result<std::vector<Certificate>> load_all(const std::string& path);

  // These functions encode the certificate as DER or as PEM.
  Bytes to_der() const;
  std::string to_pem() const;

  // Returns the certified key. Fails unless it is of a kind that `PublicKey::adopt` takes.
  Result<PublicKey> public_key() const;
  // Returns the issuer as a DER Name.
  Bytes issuer_name() const;
  // Returns the serial number as a DER INTEGER.
  Bytes serial_number() const;
  // Returns the subject as a DER Name.
  Bytes subject_name() const;
  // Returns the subject as RFC 4514 writes it, or an empty string if it cannot be written.
  std::string subject_text() const;
  // These functions return the start and the end of the validity period.
  Instant not_before() const;
  Instant not_after() const;
  // Returns the SHA-256 of the certificate's DER.
  Sha256 fingerprint() const;
  // Returns the DNS names among the subject alternative names.
  std::vector<std::string> dns_names() const;

  // Returns the Kerberos names among the subject alternative names, each as a DER KRB5PrincipalName.
  std::vector<Bytes> kerberos_names() const;

  // Checks that `authority` issued this certificate for making signatures, and that both are valid at `now`.
  // It does not look at revocation.
  Result<> check_signer(const Certificate& authority, Instant now) const;

  // Fails unless this certificate is for the public half of `key`.
  Result<> check_key(const PrivateKey& key) const;
  // Says whether the certificate lists this extended key usage.
  bool has_purpose(const char* dotted_oid) const;
  // Returns the extended key usages, as dotted identifiers.
  std::vector<std::string> purposes() const;
  // Says whether the certificate permits `usage`. Key transport also needs the key to be RSA.
  bool allows(KeyUsage usage) const;
  // Says whether the certificate is that of an authority which may sign certificates.
  bool is_authority() const;
  // Says whether the certificate names itself as its issuer. The signature is not verified.
  bool is_self_signed() const;

  bool operator==(const Certificate& other) const;

  // Returns OpenSSL's object, which this certificate still owns.
  X509* get() const { return certificate_.get(); }

 private:
  std::shared_ptr<X509> certificate_;
};

}  // namespace sesame::crypto
