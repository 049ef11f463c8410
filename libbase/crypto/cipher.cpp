#include "libbase/crypto/cipher.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "libbase/crypto/openssl.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::crypto {
namespace {

constexpr std::array<std::uint8_t, kAesBlockSize> kZeroIv{};

// A spare has its cipher and parameters already.
Lease<EVP_CIPHER_CTX> prepare(const EVP_CIPHER* cipher, ByteView key, bool encrypting,
                              const std::uint8_t* iv = nullptr, const OSSL_PARAM* parameters = nullptr) {
  require(cipher != nullptr && EVP_CIPHER_get_key_length(cipher) == int_size(key), "choosing AES");
  Handle<EVP_CIPHER_CTX> context = SpareContexts::take<EVP_CIPHER_CTX>(cipher);
  const bool is_new = !context;
  if (is_new) context = own(EVP_CIPHER_CTX_new());
  require(EVP_CipherInit_ex2(context.get(), is_new ? cipher : nullptr, key.data(), iv, encrypting ? 1 : 0,
                             is_new ? parameters : nullptr) == 1,
          "keying AES");
  return {context.release(), {cipher}};
}

std::array<OSSL_PARAM, 2> tag_parameters(MutableBytes tag) {
  return {OSSL_PARAM_construct_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag.data(), tag.size()),
          OSSL_PARAM_construct_end()};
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

AesBlock::AesBlock(ByteView key) {
  static const EVP_CIPHER* const kAes128 = EVP_CIPHER_fetch(nullptr, "AES-128-ECB", nullptr);
  static const EVP_CIPHER* const kAes256 = EVP_CIPHER_fetch(nullptr, "AES-256-ECB", nullptr);
  context_ = prepare(key.size() == 16 ? kAes128 : kAes256, key, true);
}

void AesBlock::encrypt(ByteView in, MutableBytes out) {
  require(in.size() == kAesBlockSize && out.size() == kAesBlockSize, "taking a block");
  update(context_.get(), in, out.data());
}

void AesCts::run(bool encrypting, ByteView in, MutableBytes out) {
  static const EVP_CIPHER* const kAes128 = EVP_CIPHER_fetch(nullptr, "AES-128-CBC-CTS", nullptr);
  static const EVP_CIPHER* const kAes256 = EVP_CIPHER_fetch(nullptr, "AES-256-CBC-CTS", nullptr);
  require(in.size() == out.size(), "taking a message");
  Lease<EVP_CIPHER_CTX>& context = contexts_[encrypting ? 1 : 0];
  if (!context) {
    const std::array parameters{text_parameter(OSSL_CIPHER_PARAM_CTS_MODE, OSSL_CIPHER_CTS_MODE_CS3),
                                OSSL_PARAM_construct_end()};
    context = prepare(key_.size() == 16 ? kAes128 : kAes256, key_.view(), encrypting, kZeroIv.data(),
                      parameters.data());
  } else {
    // It goes back to the IV that it was given.
    require(EVP_CipherInit_ex2(context.get(), nullptr, nullptr, nullptr, -1, nullptr) == 1, "restarting AES");
  }
  update(context.get(), in, out.data());
}

AesGcm::AesGcm(ByteView key) {
  static const EVP_CIPHER* const kAes256 = EVP_CIPHER_fetch(nullptr, "AES-256-GCM", nullptr);
  context_ = prepare(kAes256, key, true);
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
              EVP_CIPHER_CTX_get_params(context_.get(), tag_parameters(sealed.tag).data()) == 1,
          "sealing");
  return sealed;
}

std::optional<Secret> AesGcm::open(Parts associated, ByteView ciphertext, ByteView tag) {
  Secret plaintext(ciphertext.size() - std::min(ciphertext.size(), kNonceSize));
  if (!open(associated, ciphertext, tag, plaintext.span())) return std::nullopt;
  return plaintext;
}

bool AesGcm::open(Parts associated, ByteView ciphertext, ByteView tag, MutableBytes out) {
  // OpenSSL would take a shorter tag, and check only that much of it.
  if (ciphertext.size() != kNonceSize + out.size() || tag.size() != kTagSize) return false;
  run(false, ciphertext.first(kNonceSize), associated, ciphertext.subspan(kNonceSize), out);
  std::array<std::uint8_t, kTagSize> expected{};
  copy_bytes(tag, expected);
  require(EVP_CIPHER_CTX_set_params(context_.get(), tag_parameters(expected).data()) == 1, "opening");
  const bool is_authentic = finish(context_.get());
  if (!is_authentic) wipe(out);
  return is_authentic;
}

}  // namespace sesame::crypto
