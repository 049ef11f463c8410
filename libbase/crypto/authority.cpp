#include "libbase/crypto/authority.hpp"

#include <openssl/x509v3.h>

#include "libbase/crypto/openssl.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::crypto {
namespace {

constexpr std::size_t kLongestCommonName = 64;  // RFC 5280's ub-common-name. Nothing relies on this name.

// OpenSSL takes only whole UTF-8 characters, and at least one.
std::string fit_common_name(std::string_view wanted) {
  std::string name = wanted.empty() ? "unnamed" : printable(wanted);
  std::size_t end = 0;
  for (std::size_t i = 0; i < kLongestCommonName; ++i) end += utf8_length(std::string_view(name).substr(end));
  name.resize(end);
  return name;
}

Handle<X509> draft(const PublicKey& subject, const CertificateTerms& terms) {
  auto certificate = own(X509_new());
  X509* x = certificate.get();
  const std::string common_name = fit_common_name(terms.common_name);
  const ByteView name = bytes_of(common_name);
  require(X509_set_version(x, X509_VERSION_3) == 1 &&
              ASN1_INTEGER_set_int64(X509_get_serialNumber(x), random_number(63)) == 1 &&
              X509_NAME_add_entry_by_NID(X509_get_subject_name(x), NID_commonName, MBSTRING_UTF8, name.data(),
                                         int_size(name), -1, 0) == 1 &&
              ASN1_TIME_set(X509_getm_notBefore(x), to_unix(terms.not_before)) != nullptr &&
              ASN1_TIME_set(X509_getm_notAfter(x), to_unix(terms.not_after)) != nullptr &&
              X509_set_pubkey(x, subject.get()) == 1,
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

void add_kerberos_name(X509* certificate, ByteView der) {
  const std::unique_ptr<GENERAL_NAMES, decltype(&GENERAL_NAMES_free)> names(GENERAL_NAMES_new(),
                                                                            GENERAL_NAMES_free);
  GENERAL_NAME* name = GENERAL_NAME_new();
  const unsigned char* in = der.data();
  ASN1_TYPE* value = d2i_ASN1_TYPE(nullptr, &in, int_size(der));
  require(names && name != nullptr && sk_GENERAL_NAME_push(names.get(), name) > 0 && value != nullptr &&
              GENERAL_NAME_set0_othername(name, OBJ_txt2obj(kKerberosNameOid, 1), value) == 1 &&
              X509_add1_ext_i2d(certificate, NID_subject_alt_name, names.get(), 0, X509V3_ADD_DEFAULT) == 1,
          "naming a certificate's holder");
}

Certificate sign(Handle<X509> certificate, X509* issuer, const PrivateKey& key) {
  require(X509_set_issuer_name(certificate.get(), X509_get_subject_name(issuer)) == 1, "naming the issuer");
  extend(certificate.get(), issuer, NID_subject_key_identifier, "hash");
  extend(certificate.get(), issuer, NID_authority_key_identifier, "keyid:always");
  require(X509_sign(certificate.get(), key.public_key().get(), EVP_sha256()) > 0, "signing a certificate");
  return Certificate(std::move(certificate));
}

}  // namespace

Authority Authority::create(const CertificateTerms& terms) {
  const PrivateKey key = PrivateKey::generate();
  auto root = draft(key.public_key(), terms);
  X509* itself = root.get();
  extend(itself, itself, NID_basic_constraints, "critical,CA:TRUE,pathlen:0");
  extend(itself, itself, NID_key_usage, "critical,keyCertSign,cRLSign");
  return {key, sign(std::move(root), itself, key)};
}

Certificate Authority::issue(const PublicKey& subject, ByteView kerberos_name,
                             const CertificateTerms& terms) const {
  auto leaf = draft(subject, terms);
  extend(leaf.get(), certificate.get(), NID_basic_constraints, "critical,CA:FALSE");
  extend(leaf.get(), certificate.get(), NID_key_usage, "critical,digitalSignature");
  if (terms.purpose != nullptr) extend(leaf.get(), certificate.get(), NID_ext_key_usage, terms.purpose);
  add_kerberos_name(leaf.get(), kerberos_name);
  return sign(std::move(leaf), certificate.get(), key);
}

}  // namespace sesame::crypto
