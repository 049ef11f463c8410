#include "libbase/crypto/key_transport.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include <array>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

constexpr auto kRsaOaepSha256 = std::to_array<std::uint8_t>(
    {0x30, 0x3c, 0x06, 0x09, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01, 0x07, 0x30, 0x2f, 0xa0,
     0x0f, 0x30, 0x0d, 0x06, 0x09, 0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02, 0x01, 0x05, 0x00,
     0xa1, 0x1c, 0x30, 0x1a, 0x06, 0x09, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 0x01, 0x01, 0x08, 0x30,
     0x0d, 0x06, 0x09, 0x60, 0x86, 0x48, 0x01, 0x65, 0x03, 0x04, 0x02, 0x01, 0x05, 0x00});

auto begin_oaep(decltype(EVP_PKEY_encrypt_init_ex) initialise, const PublicKey& key) {
  const std::array parameters{text_parameter(OSSL_ASYM_CIPHER_PARAM_PAD_MODE, OSSL_PKEY_RSA_PAD_MODE_OAEP),
                              text_parameter(OSSL_ASYM_CIPHER_PARAM_OAEP_DIGEST, "SHA256"),
                              text_parameter(OSSL_ASYM_CIPHER_PARAM_MGF1_DIGEST, "SHA256"),
                              OSSL_PARAM_construct_end()};
  auto context = hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_pkey(nullptr, key.get(), nullptr));
  require(context && initialise(context.get(), parameters.data()) == 1, "preparing RSA-OAEP");
  return context;
}

}  // namespace

ByteView rsa_oaep_algorithm() {
  return kRsaOaepSha256;
}

Result<Bytes> rsa_oaep_encrypt(const PublicKey& key, ByteView plaintext) {
  if (!key.is_rsa()) return fail(cause::unsupported, "key transport takes an RSA key");
  const ErrorScope scope;
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key.get()));
  Bytes ciphertext(size);
  const auto context = begin_oaep(EVP_PKEY_encrypt_init_ex, key);
  if (EVP_PKEY_encrypt(context.get(), ciphertext.data(), &size, plaintext.data(), plaintext.size()) != 1) {
    return fail(cause::limit_exceeded, "the RSA key cannot carry ", plaintext.size(), " bytes");
  }
  return ciphertext;
}

Result<Secret> rsa_oaep_decrypt(const PrivateKey& key, ByteView ciphertext) {
  const ErrorScope scope;
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key.public_key().get()));
  Secret plaintext(size);
  if (!key.public_key().is_rsa() || ciphertext.size() != size ||
      EVP_PKEY_decrypt(begin_oaep(EVP_PKEY_decrypt_init_ex, key.public_key()).get(), plaintext.span().data(),
                       &size, ciphertext.data(), ciphertext.size()) != 1) {
    return fail(cause::bad_integrity, "the key cannot be decrypted");
  }
  return Secret::copy_of(plaintext.view().first(size));
}

}  // namespace sesame::crypto
