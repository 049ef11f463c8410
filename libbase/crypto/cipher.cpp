#include "libbase/crypto/cipher.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "libbase/crypto/openssl.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::crypto {
namespace {

Handle<EVP_CIPHER_CTX> prepare(const EVP_CIPHER* cipher, ByteView key, bool encrypting,
                               const OSSL_PARAM* parameters) {
  auto context = own(EVP_CIPHER_CTX_new());
  require(
      cipher != nullptr && EVP_CIPHER_get_key_length(cipher) == int_size(key) &&
          EVP_CipherInit_ex2(context.get(), cipher, key.data(), nullptr, encrypting ? 1 : 0, parameters) == 1,
      "keying AES");
  return context;
}

void update(EVP_CIPHER_CTX* context, ByteView in, std::uint8_t* out) {
  int written = 0;
  require(in.empty() || EVP_CipherUpdate(context, out, &written, in.data(), int_size(in)) == 1,
          "running AES");
}

bool finish(EVP_CIPHER_CTX* context) {
  std::array<std::uint8_t, kAesBlockSize> nothing{};
  int written = 0;
  return EVP_CipherFinal_ex(context, nothing.data(), &written) == 1;
}

}  // namespace

AesCts::AesCts(ByteView key) : key_(Secret::copy_of(key)) {}

void AesCts::run(bool encrypting, ByteView in, MutableBytes out) {
  static const EVP_CIPHER* const kAes128 = EVP_CIPHER_fetch(nullptr, "AES-128-CBC-CTS", nullptr);
  static const EVP_CIPHER* const kAes256 = EVP_CIPHER_fetch(nullptr, "AES-256-CBC-CTS", nullptr);
  static constexpr std::array<std::uint8_t, kAesBlockSize> kZeroIv{};

  Handle<EVP_CIPHER_CTX>& context = contexts_[encrypting ? 1 : 0];
  if (!context) {
    const std::array parameters{text_parameter(OSSL_CIPHER_PARAM_CTS_MODE, OSSL_CIPHER_CTS_MODE_CS3),
                                OSSL_PARAM_construct_end()};
    context = prepare(key_.size() == 16 ? kAes128 : kAes256, key_.view(), encrypting, parameters.data());
  }
  require(in.size() == out.size() &&
              EVP_CipherInit_ex2(context.get(), nullptr, nullptr, kZeroIv.data(), -1, nullptr) == 1,
          "restarting AES");
  update(context.get(), in, out.data());
}

AesGcm::AesGcm(ByteView key) {
  static const EVP_CIPHER* const kAes256 = EVP_CIPHER_fetch(nullptr, "AES-256-GCM", nullptr);
  context_ = prepare(kAes256, key, true, nullptr);
}

void AesGcm::run(bool encrypting, ByteView nonce, Parts associated, ByteView in, MutableBytes out) {
  require(
      EVP_CipherInit_ex2(context_.get(), nullptr, nullptr, nonce.data(), encrypting ? 1 : 0, nullptr) == 1,
      "restarting AES");
  for (const ByteView part : associated) update(context_.get(), part, nullptr);
  update(context_.get(), in, out.data());
}

AesGcm::Sealed AesGcm::seal(Parts associated, ByteView plaintext) {
  Sealed sealed{Bytes(kNonceSize + plaintext.size()), {}};
  const MutableBytes out = sealed.ciphertext;
  fill_random(out.first(kNonceSize));
  run(true, out.first(kNonceSize), associated, plaintext, out.subspan(kNonceSize));
  require(finish(context_.get()) &&
              EVP_CIPHER_CTX_ctrl(context_.get(), EVP_CTRL_AEAD_GET_TAG, kTagSize, sealed.tag.data()) == 1,
          "sealing");
  return sealed;
}

std::optional<Secret> AesGcm::open(Parts associated, ByteView ciphertext, ByteView tag) {
  // OpenSSL would take a shorter tag, and check only that much of it.
  if (ciphertext.size() < kNonceSize || tag.size() != kTagSize) return std::nullopt;
  Secret plaintext(ciphertext.size() - kNonceSize);
  run(false, ciphertext.first(kNonceSize), associated, ciphertext.subspan(kNonceSize), plaintext.span());
  std::array<std::uint8_t, kTagSize> expected{};
  std::ranges::copy(tag, expected.begin());
  require(EVP_CIPHER_CTX_ctrl(context_.get(), EVP_CTRL_AEAD_SET_TAG, kTagSize, expected.data()) == 1,
          "opening");
  if (!finish(context_.get())) return std::nullopt;
  return plaintext;
}

}  // namespace sesame::crypto
