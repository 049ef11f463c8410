#include "libbase/crypto/crl.hpp"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "libbase/crypto/openssl.hpp"
#include "libbase/file.hpp"

namespace sesame::crypto {
namespace {

constexpr std::size_t kMaxCrlFileSize = std::size_t{32} << 20U;

// OpenSSL sorts the entries in place at the first search, which would disturb a thread that is reading them.
Crl sorted(Handle<X509_CRL> list) {
  sk_X509_REVOKED_sort(X509_CRL_get_REVOKED(list.get()));
  return Crl(std::move(list));
}

}  // namespace

Result<Crl> Crl::from_der(ByteView der) {
  Handle<X509_CRL> parsed = decoding_of(der, d2i_X509_CRL);
  if (!parsed) return fail(cause::malformed, "malformed certificate revocation list");
  return sorted(std::move(parsed));
}

Result<std::vector<Crl>> Crl::read_all(ByteView pem_or_der) {
  if (auto only = from_der(pem_or_der)) return std::vector{std::move(*only)};
  const ErrorScope scope;
  const auto in = reading_pem(pem_or_der);
  std::vector<Crl> found;
  while (Handle<X509_CRL> next{PEM_read_bio_X509_CRL(in.get(), nullptr, no_passphrase, nullptr)}) {
    found.push_back(sorted(std::move(next)));
  }
  if (!reached_end_of_pem())
    return fail(cause::malformed, "revocation list ", found.size() + 1, " in it is damaged");
  if (found.empty()) return fail(cause::malformed, "it holds no revocation list in PEM or DER form");
  return found;
}

Result<std::vector<Crl>> Crl::load_all(const std::string& path) {
  TRY_ASSIGN(contents, read_file(path, kMaxCrlFileSize));
  return read_all(contents.view()).within("cannot read ", quote(path));
}

Bytes Crl::to_der() const {
  return encoding_of(list_.get(), i2d_X509_CRL);
}

std::string Crl::to_pem() const {
  const auto memory = own(BIO_new(BIO_s_mem()));
  require(PEM_write_bio_X509_CRL(memory.get(), list_.get()) == 1, "writing a revocation list");
  return std::string(text_of(written_to(*memory)));
}

Instant Crl::this_update() const {
  return instant_of(X509_CRL_get0_lastUpdate(list_.get()));
}

std::int64_t Crl::number() const {
  const ErrorScope scope;
  const auto found = hold<ASN1_INTEGER_free>(
      static_cast<ASN1_INTEGER*>(X509_CRL_get_ext_d2i(list_.get(), NID_crl_number, nullptr, nullptr)));
  std::int64_t value = 0;
  if (found && ASN1_INTEGER_get_int64(&value, found.get()) == 1) return value;
  return this_update().time_since_epoch().count();
}

std::optional<Instant> Crl::next_update() const {
  const ASN1_TIME* time = X509_CRL_get0_nextUpdate(list_.get());
  return time == nullptr ? std::nullopt : std::optional(instant_of(time));
}

std::vector<RevokedCertificate> Crl::entries() const {
  const auto* revoked = X509_CRL_get_REVOKED(list_.get());
  std::vector<RevokedCertificate> found;
  for (int i = 0; i < sk_X509_REVOKED_num(revoked); ++i) {
    const X509_REVOKED* entry = sk_X509_REVOKED_value(revoked, i);
    found.push_back({encoding_of(X509_REVOKED_get0_serialNumber(entry), i2d_ASN1_INTEGER),
                     instant_of(X509_REVOKED_get0_revocationDate(entry))});
  }
  return found;
}

// RFC 5280 §5.2.4 and §5.2.5 make these two extensions critical, but not every issuer marks them so.
bool Crl::is_complete() const {
  return X509_CRL_get_ext_by_critical(list_.get(), 1, -1) < 0 &&
         X509_CRL_get_ext_by_NID(list_.get(), NID_delta_crl, -1) < 0 &&
         X509_CRL_get_ext_by_NID(list_.get(), NID_issuing_distribution_point, -1) < 0;
}

bool Crl::claims_issuer(const Certificate& authority) const {
  const ErrorScope scope;
  const auto key_id = hold<AUTHORITY_KEYID_free>(static_cast<AUTHORITY_KEYID*>(
      X509_CRL_get_ext_d2i(list_.get(), NID_authority_key_identifier, nullptr, nullptr)));
  const ASN1_OCTET_STRING* own_id = X509_get0_subject_key_id(authority.get());
  const bool is_other_key = key_id && key_id->keyid != nullptr && own_id != nullptr &&
                            ASN1_OCTET_STRING_cmp(key_id->keyid, own_id) != 0;
  return !is_other_key &&
         X509_NAME_cmp(X509_CRL_get_issuer(list_.get()), X509_get_subject_name(authority.get())) == 0;
}

bool Crl::is_signed_by(const Certificate& authority) const {
  const ErrorScope scope;
  EVP_PKEY* key = X509_get0_pubkey(authority.get());
  return claims_issuer(authority) && (X509_get_key_usage(authority.get()) & KU_CRL_SIGN) != 0 &&
         key != nullptr && X509_CRL_verify(list_.get(), key) == 1;
}

bool Crl::lists(const Certificate& certificate) const {
  const ErrorScope scope;
  X509_REVOKED* entry = nullptr;
  return X509_CRL_get0_by_cert(list_.get(), &entry, certificate.get()) == 1;
}

}  // namespace sesame::crypto
