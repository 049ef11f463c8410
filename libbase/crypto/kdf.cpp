#include "libbase/crypto/kdf.hpp"

#include <openssl/core_names.h>
#include <openssl/kdf.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

template <class... Parameters>
Secret derive(EVP_KDF* algorithm, std::size_t size, Parameters... given) {
  const std::array parameters{given..., OSSL_PARAM_construct_end()};
  const auto context = own(EVP_KDF_CTX_new(algorithm));
  Secret key(size);
  require(EVP_KDF_derive(context.get(), key.span().data(), size, parameters.data()) == 1, "deriving a key");
  return key;
}

using FoldBlock = std::array<std::uint8_t, kAesBlockSize>;

// A constant, which is padded with zeros so that it is quick to compare, and its n-fold.
struct FoldedConstant {
  FoldBlock padded{};
  std::size_t size = 0;
  FoldBlock fold{};
};

// Returns n-fold(constant). OpenSSL's n-fold is slow and not exported. But DK's first block is
// n-fold(constant), encrypted, so this decrypts that block, once for each constant.
ByteView n_fold_of(ByteView constant) {
  constexpr std::size_t kMaxConstants = 128;  // The standards define fewer constants than this.
  constexpr FoldBlock kAnyKey{};
  require(constant.size() <= kAesBlockSize, "folding a constant");  // RFC 3961 §5.1
  FoldedConstant wanted{.size = constant.size()};
  copy_bytes(constant, wanted.padded);
  thread_local std::vector<FoldedConstant> folded;  // So few are in use that a search is quickest.
  for (const FoldedConstant& known : folded) {
    if (known.padded == wanted.padded && known.size == wanted.size) return known.fold;
  }
  AesCts(kAnyKey).decrypt(krb5kdf("AES-128-CBC", kAnyKey, constant).view(), wanted.fold);
  if (folded.size() == kMaxConstants) folded.clear();
  return folded.emplace_back(wanted).fold;
}

}  // namespace

Secret pbkdf2(Hash hash, ByteView password, ByteView salt, std::uint32_t iterations, std::size_t size) {
  static EVP_KDF* const kAlgorithm = provided(EVP_KDF_fetch(nullptr, "PBKDF2", nullptr), "PBKDF2");
  int any_salt_length = 1;  // Kerberos's usual salt may be shorter than SP 800-132 asks.
  return derive(kAlgorithm, size, text_parameter(OSSL_KDF_PARAM_DIGEST, name_of(hash)),
                bytes_parameter(OSSL_KDF_PARAM_PASSWORD, password),
                bytes_parameter(OSSL_KDF_PARAM_SALT, salt),
                OSSL_PARAM_construct_uint32(OSSL_KDF_PARAM_ITER, &iterations),
                OSSL_PARAM_construct_int(OSSL_KDF_PARAM_PKCS5, &any_salt_length));
}

Secret kbkdf(Hash hash, ByteView key, ByteView label, ByteView context, std::size_t size) {
  static EVP_KDF* const kAlgorithm = provided(EVP_KDF_fetch(nullptr, "KBKDF", nullptr), "KBKDF");
  return derive(kAlgorithm, size, text_parameter(OSSL_KDF_PARAM_MAC, "HMAC"),
                text_parameter(OSSL_KDF_PARAM_DIGEST, name_of(hash)),
                bytes_parameter(OSSL_KDF_PARAM_KEY, key), bytes_parameter(OSSL_KDF_PARAM_SALT, label),
                bytes_parameter(OSSL_KDF_PARAM_INFO, context));
}

Secret krb5kdf(const char* cipher, ByteView key, ByteView constant) {
  static EVP_KDF* const kAlgorithm = provided(EVP_KDF_fetch(nullptr, "KRB5KDF", nullptr), "KRB5KDF");
  return derive(kAlgorithm, key.size(), text_parameter(OSSL_KDF_PARAM_CIPHER, cipher),
                bytes_parameter(OSSL_KDF_PARAM_KEY, key), bytes_parameter(OSSL_KDF_PARAM_CONSTANT, constant));
}

// Each block of the key is the encryption of the block before it (RFC 3961 §5.1).
ShortSecret krb5kdf(AesBlock& key, std::size_t size, ByteView constant) {
  ShortSecret derived(size);
  ByteView previous = n_fold_of(constant);
  for (std::size_t done = 0; done < size; done += kAesBlockSize) {
    const MutableBytes block = derived.span().subspan(done, kAesBlockSize);
    key.encrypt(previous, block);
    previous = block;
  }
  return derived;
}

}  // namespace sesame::crypto
