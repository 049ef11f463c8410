#include "libbase/crypto/triple_des.hpp"

#include <openssl/evp.h>

#include "libbase/crypto/availability.hpp"
#include "libbase/crypto/kdf.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

constexpr const char* kTripleDes = "DES-EDE3-CBC";
constexpr std::size_t kTripleDesKeySize = 24;
constexpr std::size_t kTripleDesBlockSize = 8;
constexpr std::size_t kTripleDesMacSize = 20;

// These end the constants from which a usage's two keys are derived (RFC 3961 §5.3).
constexpr std::uint8_t kForEncryption = 0xaa;
constexpr std::uint8_t kForIntegrity = 0x55;

auto fetch_triple_des() {
  return hold<EVP_CIPHER_free>(EVP_CIPHER_fetch(nullptr, kTripleDes, nullptr));
}

}  // namespace

std::optional<TripleDesOpener> TripleDesOpener::of(ByteView key, std::uint32_t usage) {
  const ErrorScope scope;
  if (key.size() != kTripleDesKeySize || !fetch_triple_des() || !is_available(OptionalAlgorithm::krb5kdf)) {
    return std::nullopt;
  }
  const auto derived_for = [&](std::uint8_t purpose) {
    Bytes constant;
    append_big_endian(constant, usage);
    constant.push_back(purpose);
    return krb5kdf(kTripleDes, key, constant);
  };
  return TripleDesOpener(derived_for(kForEncryption), derived_for(kForIntegrity));
}

// The plaintext starts with a block of confounder, and the MAC is of all of it.
std::optional<Secret> TripleDesOpener::decrypt(ByteView ciphertext) const {
  if (ciphertext.size() < kTripleDesBlockSize + kTripleDesMacSize) return std::nullopt;
  const ByteView blocks = ciphertext.first(ciphertext.size() - kTripleDesMacSize);
  if (blocks.size() % kTripleDesBlockSize != 0) return std::nullopt;
  const auto cipher = fetch_triple_des();
  const auto context = hold<EVP_CIPHER_CTX_free>(EVP_CIPHER_CTX_new());
  const std::array<std::uint8_t, kTripleDesBlockSize> zeros{};
  Secret plain(blocks.size());
  int written = 0;
  require(context != nullptr &&
              EVP_DecryptInit_ex2(context.get(), cipher.get(), encryption_.view().data(), zeros.data(),
                                  nullptr) == 1 &&
              EVP_CIPHER_CTX_set_padding(context.get(), 0) == 1 &&
              EVP_DecryptUpdate(context.get(), plain.span().data(), &written, blocks.data(),
                                int_size(blocks)) == 1,
          "decrypting with triple DES");
  Hmac hmac(Hash::sha1, integrity_.view());
  if (!hmac.verify({plain.view()}, ciphertext.last(kTripleDesMacSize), kTripleDesMacSize))
    return std::nullopt;
  plain.trim(kTripleDesBlockSize, 0);
  return plain;
}

}  // namespace sesame::crypto
