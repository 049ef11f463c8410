#include "libbase/crypto/signature.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <openssl/pem.h>

#include <array>
#include <mutex>

#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/openssl.hpp"
#include "libbase/file.hpp"

namespace sesame::crypto {
namespace {

constexpr int kMinRsaBits = 2048;

// This is the AlgorithmIdentifier of ecdsa-with-SHA256 (RFC 5758 §3.2).
constexpr auto kEcdsaSha256 =
    std::to_array<std::uint8_t>({0x30, 0x0a, 0x06, 0x08, 0x2a, 0x86, 0x48, 0xce, 0x3d, 0x04, 0x03, 0x02});

// This is the AlgorithmIdentifier of id-RSASSA-PSS with SHA-256, MGF1 with SHA-256, and a salt of 32 bytes
// (RFC 4055 §3.1).
constexpr auto kRsaPssSha256 = std::to_array<std::uint8_t>(
    {0x30, 0x41, 0x06, 0x09, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01, 0x0a, 0x30, 0x34, 0xa0, 0x0f,
     0x30, 0x0d, 0x06, 0x09, 0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02, 0x01, 0x05, 0x00, 0xa1, 0x1c,
     0x30, 0x1a, 0x06, 0x09, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01, 0x08, 0x30, 0x0d, 0x06, 0x09,
     0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02, 0x01, 0x05, 0x00, 0xa2, 0x03, 0x02, 0x01, 0x20});

bool is_rsa_key(const EVP_PKEY* key) {
  return EVP_PKEY_get_base_id(key) == EVP_PKEY_RSA;
}

bool is_p256(const EVP_PKEY* key) {
  std::array<char, 64> group{};
  return EVP_PKEY_get_base_id(key) == EVP_PKEY_EC &&
         EVP_PKEY_get_group_name(key, group.data(), group.size(), nullptr) == 1 &&
         std::string_view(group.data()) == SN_X9_62_prime256v1;
}

// Prepares a context that signs or verifies the SHA-256 of a message.
auto prepare_signature(decltype(EVP_PKEY_sign_init_ex) initialise, EVP_PKEY* key) {
  const OSSL_PARAM hash = text_parameter(OSSL_SIGNATURE_PARAM_DIGEST, "SHA256");
  const std::array plain{hash, OSSL_PARAM_construct_end()};
  const std::array pss{hash, text_parameter(OSSL_SIGNATURE_PARAM_PAD_MODE, OSSL_PKEY_RSA_PAD_MODE_PSS),
                       text_parameter(OSSL_SIGNATURE_PARAM_PSS_SALTLEN, OSSL_PKEY_RSA_PSS_SALT_LEN_DIGEST),
                       OSSL_PARAM_construct_end()};
  auto context = hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_pkey(nullptr, key, nullptr));
  require(context && initialise(context.get(), is_rsa_key(key) ? pss.data() : plain.data()) == 1,
          "preparing a signature");
  return context;
}

}  // namespace

Result<PublicKey> PublicKey::adopt(Handle<EVP_PKEY> key) {
  if (key && (is_p256(key.get()) || (is_rsa_key(key.get()) && EVP_PKEY_get_bits(key.get()) >= kMinRsaBits))) {
    return PublicKey(std::move(key));
  }
  return fail(cause::unsupported, "the key is neither P-256 nor RSA of ", kMinRsaBits, " bits or more");
}

bool PublicKey::is_rsa() const {
  return is_rsa_key(get());
}

ByteView PublicKey::algorithm() const {
  return is_rsa() ? ByteView(kRsaPssSha256) : ByteView(kEcdsaSha256);
}

bool PublicKey::verify(ByteView message, ByteView signature) const {
  const ErrorScope scope;
  const Sha256 hash = sha256({message});
  return EVP_PKEY_verify(prepare_signature(EVP_PKEY_verify_init_ex, get()).get(), signature.data(),
                         signature.size(), hash.data(), hash.size()) == 1;
}

bool PublicKey::operator==(const PublicKey& other) const {
  const ErrorScope scope;
  return EVP_PKEY_eq(get(), other.get()) == 1;
}

// Holds a signing context that is prepared once. A thread that finds it in use prepares another, and never
// waits for a lock that a fork could have left held.
class PrivateKey::Signing {
 public:
  explicit Signing(EVP_PKEY* key) : key_(key), context_(prepare_signature(EVP_PKEY_sign_init_ex, key)) {}

  Bytes sign(const Sha256& hash) {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    const auto context = lock ? context_ : prepare_signature(EVP_PKEY_sign_init_ex, key_);
    auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key_));
    Bytes signature(size);
    require(EVP_PKEY_sign(context.get(), signature.data(), &size, hash.data(), hash.size()) == 1, "signing");
    signature.resize(size);
    return signature;
  }

 private:
  EVP_PKEY* key_;  // The context keeps this key alive.
  std::shared_ptr<EVP_PKEY_CTX> context_;
  std::mutex mutex_;
};

PrivateKey::PrivateKey(PublicKey pair)
    : pair_(std::move(pair)), signing_(std::make_shared<Signing>(pair_.get())) {}

PrivateKey PrivateKey::generate() {
  Handle<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", "P-256"));
  require(key != nullptr, "making a P-256 key");
  return PrivateKey(PublicKey::adopt(std::move(key)).value());
}

PrivateKey PrivateKey::generate_rsa(std::size_t bits) {
  Handle<EVP_PKEY> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", bits));
  require(key != nullptr, "making an RSA key");
  return PrivateKey(PublicKey::adopt(std::move(key)).value());
}

Result<PrivateKey> PrivateKey::from_pem(ByteView pem) {
  const ErrorScope scope;
  Handle<EVP_PKEY> key(PEM_read_bio_PrivateKey(reading_pem(pem).get(), nullptr, no_passphrase, nullptr));
  if (!key) return fail(cause::malformed, "it holds no unencrypted private key in PEM form");
  TRY_ASSIGN(pair, PublicKey::adopt(std::move(key)));
  return PrivateKey(std::move(pair));
}

Result<PrivateKey> PrivateKey::load(const std::string& pem_path) {
  TRY_ASSIGN(pem, read_key_file(pem_path));
  return from_pem(pem.view()).within("cannot read ", quote(pem_path));
}

Secret PrivateKey::to_pem() const {
  const auto memory = own(BIO_new(BIO_s_secmem()));
  require(PEM_write_bio_PrivateKey(memory.get(), pair_.get(), nullptr, nullptr, 0, nullptr, nullptr) == 1,
          "writing a key");
  return Secret::copy_of(written_to(*memory));
}

Bytes PrivateKey::sign(ByteView message) const {
  return signing_->sign(sha256({message}));
}

}  // namespace sesame::crypto
