#include "libbase/crypto/legacy.hpp"

#include <openssl/evp.h>

#include <algorithm>

#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/legacy_library.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto::legacy {
namespace {

Secret run_cipher(const EVP_CIPHER* cipher, ByteView key, bool encrypting, ByteView in) {
  constexpr DesBlock kZeroIv{};
  const auto context = own(EVP_CIPHER_CTX_new());
  Secret out(in.size());
  int written = 0;
  require(EVP_CIPHER_get_key_length(cipher) == int_size(key) &&
              EVP_CipherInit_ex2(context.get(), cipher, key.data(), kZeroIv.data(), encrypting ? 1 : 0,
                                 nullptr) == 1 &&
              EVP_CIPHER_CTX_set_padding(context.get(), 0) == 1 &&
              (in.empty() ||
               EVP_CipherUpdate(context.get(), out.span().data(), &written, in.data(), int_size(in)) == 1) &&
              written == int_size(in),
          "running a legacy cipher");
  return out;
}

const EVP_CIPHER* des_cbc() {
  static const EVP_CIPHER* const kCipher =
      provided(EVP_CIPHER_fetch(library(), "DES-CBC", nullptr), "DES-CBC");
  return kCipher;
}

// PKCS #1 v1.5 is OpenSSL's default padding.
auto begin_rsa(decltype(EVP_PKEY_encrypt_init) initialise, const PublicKey& key) {
  auto context = hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_pkey(library(), key.get(), nullptr));
  require(context && initialise(context.get()) == 1, "preparing RSA");
  return context;
}

}  // namespace

Md5 md5(Parts message) {
  static const EVP_MD* const kAlgorithm = provided(EVP_MD_fetch(library(), "MD5", nullptr), "MD5");
  const auto context = own(EVP_MD_CTX_new());
  require(EVP_DigestInit_ex2(context.get(), kAlgorithm, nullptr) == 1, "hashing");
  for (const ByteView part : message)
    require(EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1, "hashing");
  Md5 value{};
  require(EVP_DigestFinal_ex(context.get(), value.data(), nullptr) == 1, "hashing");
  return value;
}

Bytes des_cbc_encrypt(ByteView key, ByteView plaintext) {
  return to_bytes(run_cipher(des_cbc(), key, true, plaintext).view());
}

Result<Secret> des_cbc_decrypt(ByteView key, ByteView ciphertext) {
  if (ciphertext.size() % kDesBlockSize != 0)
    return fail(cause::malformed, "the ciphertext is not whole blocks");
  return run_cipher(des_cbc(), key, false, ciphertext);
}

DesBlock des_cbc_mac(ByteView key, Parts message) {
  Secret padded;
  for (const ByteView part : message) padded.append(part);
  const std::size_t blocks = std::max<std::size_t>(1, (padded.size() + kDesBlockSize - 1) / kDesBlockSize);
  padded.append(Bytes(blocks * kDesBlockSize - padded.size()));
  const Secret encrypted = run_cipher(des_cbc(), key, true, padded.view());
  DesBlock mac{};
  std::ranges::copy(encrypted.view().last(kDesBlockSize), mac.begin());
  return mac;
}

Secret rc4(ByteView key, ByteView input) {
  static const EVP_CIPHER* const kFull = provided(EVP_CIPHER_fetch(library(), "RC4", nullptr), "RC4");
  static const EVP_CIPHER* const kExportable =
      provided(EVP_CIPHER_fetch(library(), "RC4-40", nullptr), "RC4-40");
  return run_cipher(key.size() == 5 ? kExportable : kFull, key, true, input);
}

Result<Bytes> rsa_md5_sign(const PrivateKey& key, ByteView message) {
  auto signature =
      key.public_key().is_rsa() ? sign_with(key.public_key().get(), Hash::md5, message) : std::nullopt;
  if (!signature) return fail(cause::unsupported, "md5WithRSAEncryption takes an RSA key");
  return std::move(*signature);
}

bool rsa_md5_verify(const PublicKey& key, ByteView message, ByteView signature) {
  return key.is_rsa() && verify_with(key.get(), Hash::md5, message, signature);
}

Result<Bytes> rsa_encrypt(const PublicKey& key, ByteView plaintext) {
  if (!key.is_rsa()) return fail(cause::unsupported, "key transport takes an RSA key");
  const ErrorScope scope;
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key.get()));
  Bytes ciphertext(size);
  const auto context = begin_rsa(EVP_PKEY_encrypt_init, key);
  if (EVP_PKEY_encrypt(context.get(), ciphertext.data(), &size, plaintext.data(), plaintext.size()) != 1) {
    return fail(cause::limit_exceeded, "the RSA key cannot carry ", plaintext.size(), " bytes");
  }
  return ciphertext;
}

// The implicit rejection is done here, as OpenSSL has it only from release 3.2 on. Nothing here branches on
// whether the padding was good.
Secret rsa_decrypt(const PrivateKey& key, ByteView ciphertext, std::size_t fewest, std::size_t most) {
  const ErrorScope scope;
  Secret chosen =
      kbkdf(Hash::sha256, key.to_pem().view(), bytes_of("implicit rejection"), sha256({ciphertext}), most);
  auto size = static_cast<std::size_t>(EVP_PKEY_get_size(key.public_key().get()));
  if (!key.public_key().is_rsa() || ciphertext.size() != size)
    return Secret::copy_of(chosen.view().first(fewest));

  Secret plaintext(std::max(size, most));
  const int outcome = EVP_PKEY_decrypt(begin_rsa(EVP_PKEY_decrypt_init, key.public_key()).get(),
                                       plaintext.span().data(), &size, ciphertext.data(), ciphertext.size());
  const std::size_t good =
      0 - (static_cast<std::size_t>(outcome == 1) & static_cast<std::size_t>(size - fewest <= most - fewest));
  for (std::size_t i = 0; i < most; ++i) {
    chosen.span()[i] = static_cast<std::uint8_t>((plaintext.view()[i] & good) | (chosen.view()[i] & ~good));
  }
  return Secret::copy_of(chosen.view().first((size & good) | (fewest & ~good)));
}

}  // namespace sesame::crypto::legacy
