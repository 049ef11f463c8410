#include "libbase/crypto/authority.hpp"

#include <openssl/x509v3.h>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/constraints.hpp"
#include "libbase/crypto/dsa.hpp"
#include "libbase/crypto/openssl.hpp"
#include "libbase/crypto/random.hpp"
#include "libbase/crypto/self_signed.hpp"
#include "libbase/endpoint.hpp"

namespace sesame::crypto {
namespace {

// This is RFC 5280's ub-common-name, and its ub-organization-name too.
constexpr std::size_t kMaxCommonNameSize = 64;

// OpenSSL takes only whole UTF-8 characters, and at least one.
std::string fit_common_name(std::string_view wanted) {
  std::string name = wanted.empty() ? "unnamed" : printable(wanted);
  std::size_t end = 0;
  for (std::size_t i = 0; i < kMaxCommonNameSize; ++i) end += utf8_length(std::string_view(name).substr(end));
  name.resize(end);
  return name;
}

void add_to_subject(X509* certificate, int type, std::string_view wanted) {
  const std::string fitted = fit_common_name(wanted);
  const ByteView value = bytes_of(fitted);
  require(X509_NAME_add_entry_by_NID(X509_get_subject_name(certificate), type, MBSTRING_UTF8, value.data(),
                                     int_size(value), -1, 0) == 1,
          "naming a certificate's subject");
}

Handle<X509> draft(EVP_PKEY* subject, const CertificateSpec& terms) {
  auto certificate = own(X509_new());
  X509* x = certificate.get();
  if (!terms.organisation.empty()) add_to_subject(x, NID_organizationName, terms.organisation);
  add_to_subject(x, NID_commonName, terms.common_name);
  require(X509_set_version(x, X509_VERSION_3) == 1 &&
              ASN1_INTEGER_set_int64(X509_get_serialNumber(x), random_number(63)) == 1 &&
              ASN1_TIME_set(X509_getm_notBefore(x), to_unix(terms.not_before)) != nullptr &&
              ASN1_TIME_set(X509_getm_notAfter(x), to_unix(terms.not_after)) != nullptr &&
              X509_set_pubkey(x, subject) == 1,
          "drafting a certificate");
  return certificate;
}

void extend(X509* certificate, X509* issuer, int type, const char* value) {
  X509V3_CTX context{};
  X509V3_set_ctx(&context, issuer, certificate, nullptr, nullptr, 0);
  const std::unique_ptr<X509_EXTENSION, decltype(&X509_EXTENSION_free)> extension(
      X509V3_EXT_conf_nid(nullptr, &context, type, value), X509_EXTENSION_free);
  require(extension && X509_add_ext(certificate, extension.get(), -1) == 1, "extending a certificate");
}

void add_alternative_names(X509* certificate, const std::vector<Bytes>& kerberos,
                           const std::vector<std::string>& dns) {
  if (kerberos.empty() && dns.empty()) return;
  constexpr const char* kWhat = "naming a certificate's holder";
  const auto names = hold<GENERAL_NAMES_free>(GENERAL_NAMES_new());
  for (const Bytes& der : kerberos) {
    GENERAL_NAME* name = GENERAL_NAME_new();
    const unsigned char* in = der.data();
    ASN1_TYPE* value = d2i_ASN1_TYPE(nullptr, &in, int_size(der));
    require(name != nullptr && sk_GENERAL_NAME_push(names.get(), name) > 0 && value != nullptr &&
                GENERAL_NAME_set0_othername(name, OBJ_txt2obj(kKerberosNameOid, 1), value) == 1,
            kWhat);
  }
  for (const std::string& host : dns) {
    const int type = Endpoint{host}.is_numeric() ? GEN_IPADD : GEN_DNS;
    GENERAL_NAME* name = a2i_GENERAL_NAME(nullptr, nullptr, nullptr, type, host.c_str(), 0);
    require(name != nullptr && sk_GENERAL_NAME_push(names.get(), name) > 0, kWhat);
  }
  require(X509_add1_ext_i2d(certificate, NID_subject_alt_name, names.get(), 0, X509V3_ADD_DEFAULT) == 1,
          kWhat);
}

// Another organisation's authority may have no key identifier of its own.
const char* identifier_of(X509* issuer) {
  return X509_get_ext_by_NID(issuer, NID_subject_key_identifier, -1) >= 0 ? "keyid:always" : "issuer:always";
}

Certificate sign(Handle<X509> certificate, X509* issuer, const PrivateKey& key) {
  require(X509_set_issuer_name(certificate.get(), X509_get_subject_name(issuer)) == 1, "naming the issuer");
  extend(certificate.get(), issuer, NID_subject_key_identifier, "hash");
  extend(certificate.get(), issuer, NID_authority_key_identifier, identifier_of(issuer));
  require(X509_sign(certificate.get(), key.public_key().get(), EVP_sha256()) > 0, "signing a certificate");
  return Certificate(std::move(certificate));
}

Handle<X509> draft_leaf(EVP_PKEY* subject, const std::vector<Bytes>& kerberos_names,
                        const CertificateSpec& terms) {
  constexpr std::array kUsages{"critical,digitalSignature", "critical,keyEncipherment",
                               "critical,digitalSignature,keyEncipherment"};
  auto leaf = draft(subject, terms);
  extend(leaf.get(), nullptr, NID_basic_constraints, "critical,CA:FALSE");
  extend(leaf.get(), nullptr, NID_key_usage, kUsages.at(static_cast<std::size_t>(terms.usage)));
  std::vector<std::string> purposes = terms.purposes;
  if (terms.purpose != nullptr) purposes.emplace(purposes.begin(), terms.purpose);
  if (!purposes.empty()) extend(leaf.get(), nullptr, NID_ext_key_usage, join(purposes, ",").c_str());
  add_alternative_names(leaf.get(), kerberos_names, terms.dns_names);
  return leaf;
}

Certificate issue_leaf(const Authority& authority, EVP_PKEY* subject,
                       const std::vector<Bytes>& kerberos_names, const CertificateSpec& terms) {
  const auto issue_on = [&](const CertificateSpec& chosen) {
    return sign(draft_leaf(subject, kerberos_names, chosen), authority.certificate.get(), authority.key);
  };
  Certificate plain = issue_on(terms);
  const std::vector<std::string> placeholders = placeholder_dns_names(authority);
  if (!terms.dns_names.empty() || placeholders.empty() || !breaks_name_constraints(plain, authority))
    return plain;
  // The common name may have been taken for a host's, which a DNS name in the certificate prevents.
  CertificateSpec with_placeholder = terms;
  for (const std::string& name : placeholders) {
    with_placeholder.dns_names = {name};
    if (Certificate leaf = issue_on(with_placeholder); !breaks_name_constraints(leaf, authority)) return leaf;
  }
  return plain;
}

auto time_at(Instant instant) {
  auto time = hold<ASN1_TIME_free>(ASN1_TIME_set(nullptr, to_unix(instant)));
  require(time != nullptr, "writing a time");
  return time;
}

Result<> add_entry(X509_CRL* list, const RevokedCertificate& revoked) {
  const unsigned char* in = revoked.serial_number.data();
  const auto serial =
      hold<ASN1_INTEGER_free>(d2i_ASN1_INTEGER(nullptr, &in, int_size(revoked.serial_number)));
  if (!serial) return fail(cause::malformed, "a serial number is not a DER INTEGER");
  X509_REVOKED* entry = X509_REVOKED_new();
  require(entry != nullptr && X509_REVOKED_set_serialNumber(entry, serial.get()) == 1 &&
              X509_REVOKED_set_revocationDate(entry, time_at(revoked.time).get()) == 1 &&
              X509_CRL_add0_revoked(list, entry) == 1,
          "listing a certificate");
  return {};
}

}  // namespace

Certificate self_signed(const PrivateKey& key, ByteView kerberos_name, const CertificateSpec& terms) {
  auto leaf = draft_leaf(key.public_key().get(), {to_bytes(kerberos_name)}, terms);
  X509* itself = leaf.get();
  return sign(std::move(leaf), itself, key);
}

Authority Authority::create(const CertificateSpec& terms) {
  const PrivateKey key = PrivateKey::generate();
  auto root = draft(key.public_key().get(), terms);
  X509* itself = root.get();
  extend(itself, itself, NID_basic_constraints, "critical,CA:TRUE,pathlen:0");
  extend(itself, itself, NID_key_usage, "critical,keyCertSign,cRLSign");
  return {key, sign(std::move(root), itself, key)};
}

Result<Authority> Authority::from(Identity identity) {
  const Certificate& own_certificate = identity.certificate();
  if (!own_certificate.is_authority() || (X509_get_key_usage(own_certificate.get()) & KU_CRL_SIGN) == 0) {
    return fail(cause::bad_certificate, "the certificate of ", quote(own_certificate.subject_text()),
                " is not that of an authority which may sign certificates and revocation lists");
  }
  return Authority{
      std::move(identity.key), own_certificate, {identity.chain.begin() + 1, identity.chain.end()}};
}

Certificate Authority::issue(const PublicKey& subject, ByteView kerberos_name,
                             const CertificateSpec& terms) const {
  return issue_leaf(*this, subject.get(), {to_bytes(kerberos_name)}, terms);
}

Certificate Authority::issue(const PublicKey& subject, const std::vector<Bytes>& kerberos_names,
                             const CertificateSpec& terms) const {
  return issue_leaf(*this, subject.get(), kerberos_names, terms);
}

Certificate Authority::issue(const DsaKey& subject, const std::vector<Bytes>& kerberos_names,
                             const CertificateSpec& terms) const {
  return issue_leaf(*this, subject.get(), kerberos_names, terms);
}

std::vector<Certificate> Authority::chain_of(Certificate leaf) const {
  std::vector chain{std::move(leaf), certificate};
  chain.insert(chain.end(), superiors.begin(), superiors.end());
  return chain;
}

Result<Crl> Authority::issue_crl(const std::vector<RevokedCertificate>& entries, Instant this_update,
                                 Instant next_update, std::int64_t least_number) const {
  const std::int64_t count = std::max(this_update.time_since_epoch().count(), least_number);
  const ErrorScope scope;
  const auto list = own(X509_CRL_new());
  for (const RevokedCertificate& entry : entries) TRY(add_entry(list.get(), entry));
  X509V3_CTX context{};
  X509V3_set_ctx(&context, certificate.get(), nullptr, nullptr, list.get(), 0);
  const auto key_id = hold<X509_EXTENSION_free>(
      X509V3_EXT_conf_nid(nullptr, &context, NID_authority_key_identifier, identifier_of(certificate.get())));
  const auto number = hold<ASN1_INTEGER_free>(ASN1_INTEGER_new());
  require(key_id && number && ASN1_INTEGER_set_int64(number.get(), count) == 1 &&
              X509_CRL_set_version(list.get(), X509_CRL_VERSION_2) == 1 &&
              X509_CRL_set_issuer_name(list.get(), X509_get_subject_name(certificate.get())) == 1 &&
              X509_CRL_set1_lastUpdate(list.get(), time_at(this_update).get()) == 1 &&
              X509_CRL_set1_nextUpdate(list.get(), time_at(next_update).get()) == 1 &&
              X509_CRL_add_ext(list.get(), key_id.get(), -1) == 1 &&
              X509_CRL_add1_ext_i2d(list.get(), NID_crl_number, number.get(), 0, 0) == 1 &&
              X509_CRL_sort(list.get()) == 1 &&
              X509_CRL_sign(list.get(), key.public_key().get(), EVP_sha256()) > 0,
          "signing a revocation list");
  return Crl::from_der(encoding_of(list.get(), i2d_X509_CRL));
}

}  // namespace sesame::crypto
