#include "libbase/crypto/certificate.hpp"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <array>

#include "libbase/crypto/openssl.hpp"
#include "libbase/file.hpp"

namespace sesame::crypto {
namespace {

constexpr std::size_t kLargestPemFile = 1U << 20U;
constexpr int kSecurityLevel = 2;  // 112 bits: no SHA-1, and no RSA below 2048.

template <class T>
Bytes encoding_of(const T* object, int (*encode)(const T*, unsigned char**)) {
  const int size = encode(object, nullptr);
  require(size > 0, "encoding");
  Bytes der(static_cast<std::size_t>(size));
  unsigned char* out = der.data();
  encode(object, &out);
  return der;
}

bool is_kerberos_name(const GENERAL_NAME& name) {
  std::array<char, 64> dotted{};
  return name.type == GEN_OTHERNAME &&
         OBJ_obj2txt(dotted.data(), dotted.size(), name.d.otherName->type_id, /*no_name=*/1) > 0 &&
         std::string_view(dotted.data()) == kKerberosNameOid;
}

}  // namespace

Result<Certificate> Certificate::from_der(ByteView der) {
  const ErrorScope scope;
  const unsigned char* in = der.data();
  Handle<X509> parsed(d2i_X509(nullptr, &in, int_size(der)));
  if (!parsed || in != der.data() + der.size()) return fail(Cause::malformed, "malformed X.509 certificate");
  return Certificate(std::move(parsed));
}

Result<Certificate> Certificate::load(const std::string& pem_path) {
  TRY_ASSIGN(pem, read_file(pem_path, kLargestPemFile));
  const ErrorScope scope;
  Handle<X509> parsed(PEM_read_bio_X509(reading_from(pem.view()).get(), nullptr, no_passphrase, nullptr));
  if (!parsed) return fail(Cause::malformed, quote(pem_path), " holds no certificate in PEM form");
  return Certificate(std::move(parsed));
}

Bytes Certificate::to_der() const {
  return encoding_of(get(), i2d_X509);
}

std::string Certificate::to_pem() const {
  const auto memory = own(BIO_new(BIO_s_mem()));
  require(PEM_write_bio_X509(memory.get(), get()) == 1, "writing a certificate");
  return std::string(text_of(written_to(*memory)));
}

Result<PublicKey> Certificate::public_key() const {
  const ErrorScope scope;
  return PublicKey::adopt(Handle<EVP_PKEY>(X509_get_pubkey(get())));
}

Bytes Certificate::issuer_name() const {
  return encoding_of(X509_get_issuer_name(get()), i2d_X509_NAME);
}

Bytes Certificate::serial_number() const {
  return encoding_of(X509_get0_serialNumber(get()), i2d_ASN1_INTEGER);
}

Instant Certificate::not_after() const {
  const ErrorScope scope;
  std::tm fields{};
  return ASN1_TIME_to_tm(X509_get0_notAfter(get()), &fields) == 1 ? from_unix(timegm(&fields)) : Instant();
}

std::vector<Bytes> Certificate::kerberos_names() const {
  const ErrorScope scope;
  const std::unique_ptr<GENERAL_NAMES, decltype(&GENERAL_NAMES_free)> names(
      static_cast<GENERAL_NAMES*>(X509_get_ext_d2i(get(), NID_subject_alt_name, nullptr, nullptr)),
      GENERAL_NAMES_free);
  std::vector<Bytes> found;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const GENERAL_NAME& name = *sk_GENERAL_NAME_value(names.get(), i);
    if (is_kerberos_name(name)) found.push_back(encoding_of(name.d.otherName->value, i2d_ASN1_TYPE));
  }
  return found;
}

Result<> Certificate::check_key(const PrivateKey& key) const {
  TRY_ASSIGN(certified, public_key());
  if (certified != key.public_key()) {
    return fail(Cause::bad_settings, "the signing key is not the certificate's key");
  }
  return {};
}

bool Certificate::has_purpose(const char* dotted_oid) const {
  const ErrorScope scope;
  const auto wanted = hold<ASN1_OBJECT_free>(OBJ_txt2obj(dotted_oid, 1));
  const auto purposes = hold<EXTENDED_KEY_USAGE_free>(
      static_cast<EXTENDED_KEY_USAGE*>(X509_get_ext_d2i(get(), NID_ext_key_usage, nullptr, nullptr)));
  for (int i = 0; wanted && i < sk_ASN1_OBJECT_num(purposes.get()); ++i) {
    if (OBJ_cmp(sk_ASN1_OBJECT_value(purposes.get(), i), wanted.get()) == 0) return true;
  }
  return false;
}

Result<> Certificate::check_signer(const Certificate& authority, Instant now) const {
  const ErrorScope scope;
  const auto trusted = own(X509_STORE_new());
  const auto path = own(X509_STORE_CTX_new());
  require(X509_STORE_add_cert(trusted.get(), authority.get()) == 1 &&
              X509_STORE_CTX_init(path.get(), trusted.get(), get(), nullptr) == 1,
          "preparing a path check");
  X509_STORE_CTX_set_time(path.get(), 0, to_unix(now));
  X509_STORE_CTX_set_flags(path.get(), X509_V_FLAG_X509_STRICT);
  X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(path.get()), kSecurityLevel);
  if (X509_verify_cert(path.get()) != 1) {
    return fail(Cause::untrusted_signer, "the domain's authority does not vouch for the certificate: ",
                X509_verify_cert_error_string(X509_STORE_CTX_get_error(path.get())));
  }
  if ((X509_get_key_usage(get()) & KU_DIGITAL_SIGNATURE) == 0) {
    return fail(Cause::untrusted_signer, "the certificate is not for signatures");
  }
  return {};
}

}  // namespace sesame::crypto
