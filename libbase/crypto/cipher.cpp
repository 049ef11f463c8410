#include "libbase/crypto/cipher.hpp"

#include <openssl/core_names.h>

#include "libbase/crypto/nonce.hpp"
#include "libbase/crypto/openssl.hpp"
#include "libbase/crypto/provided.hpp"

namespace sesame::crypto {
namespace {

constexpr std::array<std::uint8_t, kAesBlockSize> kZeroIv{};

Handle<CipherContext> new_context(const CipherFunctions& cipher) {
  return Handle<CipherContext>(new CipherContext(cipher));
}

OSSL_PARAM tag_parameter(MutableBytes tag) {
  return OSSL_PARAM_construct_octet_string(OSSL_CIPHER_PARAM_AEAD_TAG, tag.data(), tag.size());
}

}  // namespace

AesBlock::AesBlock(ByteView key) {
  static const CipherFunctions kAes128("AES-128-ECB");
  static const CipherFunctions kAes256("AES-256-ECB");
  require(key.size() == 16 || key.size() == 32, "choosing AES");
  context_ = new_context(key.size() == 16 ? kAes128 : kAes256);
  context_->start(true, key, {});
}

void AesBlock::set_key(ByteView key) {
  require(!key.empty(), "keying a cipher");  // The provider refuses every other wrong size.
  context_->start(true, key, {});
}

void AesBlock::encrypt(ByteView in, MutableBytes out) {
  require(in.size() == kAesBlockSize && out.size() == kAesBlockSize, "taking a block");
  context_->update(in, out.data());
}

void AesCts::run(bool encrypting, ByteView in, MutableBytes out) {
  static const CipherFunctions kAes128("AES-128-CBC-CTS");
  static const CipherFunctions kAes256("AES-256-CBC-CTS");
  require(key_.size() == 16 || key_.size() == 32, "choosing AES");
  require(in.size() == out.size(), "taking a message");
  Handle<CipherContext>& context = contexts_[encrypting ? 1 : 0];
  const bool is_keyed = context != nullptr;
  if (!is_keyed) {
    context = new_context(key_.size() == 16 ? kAes128 : kAes256);
    context->set(text_parameter(OSSL_CIPHER_PARAM_CTS_MODE, OSSL_CIPHER_CTS_MODE_CS3));
  }
  context->start(encrypting, is_keyed ? ByteView() : key_.view(), kZeroIv);
  context->update(in, out.data());
}

AesGcm::AesGcm(ByteView key) {
  static const CipherFunctions kAes256("AES-256-GCM");
  require(key.size() == kKeySize, "choosing AES");
  context_ = new_context(kAes256);
  context_->start(true, key, {});
}

void AesGcm::run(bool encrypting, ByteView nonce, Parts associated, ByteView in, MutableBytes out) {
  context_->start(encrypting, {}, nonce);
  for (const ByteView part : associated) context_->update(part, nullptr);
  context_->update(in, out.data());
}

AesGcm::Sealed AesGcm::seal(Parts associated, ByteView plaintext) {
  Sealed sealed{Bytes(kNonceSize + plaintext.size()), {}};
  const MutableBytes out = sealed.ciphertext;
  fill_nonce(out.first(kNonceSize));
  run(true, out.first(kNonceSize), associated, plaintext, out.subspan(kNonceSize));
  require(context_->finish(), "sealing");
  context_->get(tag_parameter(sealed.tag));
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
  context_->set(tag_parameter(expected));
  const bool is_authentic = context_->finish();
  if (!is_authentic) wipe(out);
  return is_authentic;
}

}  // namespace sesame::crypto
