#include "libbase/crypto/certificate.hpp"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <algorithm>
#include <array>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/crypto/openssl.hpp"
#include "libbase/file.hpp"

namespace sesame::crypto {
namespace {

constexpr std::size_t kMaxPemFileSize = 1U << 20U;
// Level 2 demands 112 bits of security, which rules out SHA-1 and RSA below 2048 bits.
constexpr int kSecurityLevel = 2;

std::string dotted(const ASN1_OBJECT* oid) {
  std::array<char, 128> text{};
  OBJ_obj2txt(text.data(), text.size(), oid, /*no_name=*/1);
  return text.data();
}

auto alternative_names(const X509* certificate) {
  return hold<GENERAL_NAMES_free>(
      static_cast<GENERAL_NAMES*>(X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)));
}

bool is_kerberos_name(const GENERAL_NAME& name) {
  return name.type == GEN_OTHERNAME && dotted(name.d.otherName->type_id) == kKerberosNameOid;
}

}  // namespace

Result<Certificate> Certificate::from_der(ByteView der) {
  Handle<X509> parsed = decoding_of(der, d2i_X509);
  if (!parsed) return fail(cause::malformed, "malformed X.509 certificate");
  return Certificate(std::move(parsed));
}

Result<Certificate> Certificate::load(const std::string& pem_path) {
  TRY_ASSIGN(pem, read_file(pem_path, kMaxPemFileSize));
  const ErrorScope scope;
  Handle<X509> parsed(PEM_read_bio_X509(reading_pem(pem.view()).get(), nullptr, no_passphrase, nullptr));
  if (!parsed) return fail(cause::malformed, quote(pem_path), " holds no certificate in PEM form");
  return Certificate(std::move(parsed));
}

Result<std::vector<Certificate>> Certificate::read_all(ByteView pem_or_der) {
  if (auto only = from_der(pem_or_der)) return std::vector{std::move(*only)};
  const ErrorScope scope;
  const auto in = reading_pem(pem_or_der);
  std::vector<Certificate> found;
  while (Handle<X509> next{PEM_read_bio_X509(in.get(), nullptr, no_passphrase, nullptr)}) {
    found.emplace_back(std::move(next));
  }
  if (!reached_end_of_pem())
    return fail(cause::malformed, "certificate ", found.size() + 1, " in it is damaged");
  if (found.empty()) return fail(cause::malformed, "it holds no certificate in PEM or DER form");
  return found;
}

Result<std::vector<Certificate>> Certificate::load_all(const std::string& path) {
  TRY_ASSIGN(contents, read_file(path, kMaxPemFileSize));
  return read_all(contents.view()).within("cannot read ", quote(path));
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

Bytes Certificate::subject_name() const {
  return encoding_of(X509_get_subject_name(get()), i2d_X509_NAME);
}

std::string Certificate::subject_text() const {
  return name_text(subject_name()).value_or("");
}

Instant Certificate::not_before() const {
  return instant_of(X509_get0_notBefore(get()));
}

Instant Certificate::not_after() const {
  return instant_of(X509_get0_notAfter(get()));
}

Sha256 Certificate::fingerprint() const {
  return sha256({to_der()});
}

std::vector<std::string> Certificate::dns_names() const {
  const ErrorScope scope;
  const auto names = alternative_names(get());
  std::vector<std::string> found;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const GENERAL_NAME& name = *sk_GENERAL_NAME_value(names.get(), i);
    if (name.type != GEN_DNS) continue;
    const auto size = static_cast<std::size_t>(ASN1_STRING_length(name.d.dNSName));
    found.emplace_back(text_of({ASN1_STRING_get0_data(name.d.dNSName), size}));
  }
  return found;
}

std::vector<Bytes> Certificate::kerberos_names() const {
  const ErrorScope scope;
  const auto names = alternative_names(get());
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
    return fail(cause::bad_settings, "the signing key is not the certificate's key");
  }
  return {};
}

bool Certificate::has_purpose(const char* dotted_oid) const {
  return std::ranges::count(purposes(), dotted_oid) != 0;
}

std::vector<std::string> Certificate::purposes() const {
  const ErrorScope scope;
  const auto listed = hold<EXTENDED_KEY_USAGE_free>(
      static_cast<EXTENDED_KEY_USAGE*>(X509_get_ext_d2i(get(), NID_ext_key_usage, nullptr, nullptr)));
  std::vector<std::string> found(static_cast<std::size_t>(std::max(sk_ASN1_OBJECT_num(listed.get()), 0)));
  for (int i = 0; std::string & each : found) each = dotted(sk_ASN1_OBJECT_value(listed.get(), i++));
  return found;
}

bool Certificate::allows(KeyUsage usage) const {
  const ErrorScope scope;
  const std::uint32_t bits = X509_get_key_usage(get());
  if (usage != KeyUsage::key_transport && (bits & KU_DIGITAL_SIGNATURE) == 0) return false;
  if (usage == KeyUsage::signing) return true;
  const auto key = public_key();
  return (bits & KU_KEY_ENCIPHERMENT) != 0 && key && key->is_rsa();
}

bool Certificate::is_authority() const {
  const ErrorScope scope;
  return X509_check_ca(get()) == 1;
}

bool Certificate::is_self_signed() const {
  const ErrorScope scope;
  return X509_self_signed(get(), /*verify_signature=*/0) == 1;
}

bool Certificate::operator==(const Certificate& other) const {
  const ErrorScope scope;
  return X509_cmp(get(), other.get()) == 0;
}

Result<> Certificate::check_signer(const Certificate& authority, Instant now) const {
  const ErrorScope scope;
  const auto trusted = own(X509_STORE_new());
  const auto path = own(X509_STORE_CTX_new());
  require(X509_STORE_add_cert(trusted.get(), authority.get()) == 1 &&
              X509_STORE_CTX_init(path.get(), trusted.get(), get(), nullptr) == 1,
          "preparing a path check");
  X509_STORE_CTX_set_time(path.get(), 0, to_unix(now));
  // The partial-chain flag is set because the authority need not be a root.
  X509_STORE_CTX_set_flags(path.get(),
                           X509_V_FLAG_X509_STRICT | X509_V_FLAG_PARTIAL_CHAIN);  // It need not be a root.
  X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(path.get()), kSecurityLevel);
  if (X509_verify_cert(path.get()) != 1) {
    return fail(cause::untrusted_signer, "the domain's authority does not vouch for the certificate: ",
                X509_verify_cert_error_string(X509_STORE_CTX_get_error(path.get())));
  }
  if ((X509_get_key_usage(get()) & KU_DIGITAL_SIGNATURE) == 0) {
    return fail(cause::untrusted_signer, "the certificate is not for signatures");
  }
  return {};
}

}  // namespace sesame::crypto
