#include "libbase/crypto/digest.hpp"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// Each hash is looked up only when it is first wanted, as a provider may lack MD5.
template <Hash kHash>
const EVP_MD* fetched_hash() {
  static const EVP_MD* const kFetched =
      provided(EVP_MD_fetch(nullptr, name_of(kHash), nullptr), name_of(kHash));
  return kFetched;
}

// Makes an HMAC context by copying a prepared one, which saves looking the hash up again. OpenSSL copies only
// a context that has a key, so the prepared one has a key of zeros.
template <Hash kHash>
Handle<EVP_MAC_CTX> new_hmac() {
  static const EVP_MAC_CTX* const kPattern = [] {
    const auto algorithm = hold<EVP_MAC_free>(provided(EVP_MAC_fetch(nullptr, "HMAC", nullptr), "HMAC"));
    auto context = own(EVP_MAC_CTX_new(algorithm.get()));
    const std::array parameters{text_parameter(OSSL_MAC_PARAM_DIGEST, name_of(kHash)),
                                OSSL_PARAM_construct_end()};
    const Sha256 any_key{};
    require(EVP_MAC_init(context.get(), any_key.data(), any_key.size(), parameters.data()) == 1,
            "preparing HMAC");
    return context.release();
  }();
  return own(EVP_MAC_CTX_dup(kPattern));
}

}  // namespace

const char* name_of(Hash hash) {
  static constexpr std::array kNames{"SHA1", "SHA256", "SHA384", "MD5"};
  return kNames.at(static_cast<std::size_t>(hash));
}

void digest(Hash hash, Parts message, MutableBytes out) {
  static constexpr std::array kFetchers{fetched_hash<Hash::sha1>, fetched_hash<Hash::sha256>,
                                        fetched_hash<Hash::sha384>, fetched_hash<Hash::md5>};
  const EVP_MD* algorithm = kFetchers.at(static_cast<std::size_t>(hash))();
  const auto context = own(EVP_MD_CTX_new());
  require(EVP_DigestInit_ex2(context.get(), algorithm, nullptr) == 1, "hashing");
  for (const ByteView part : message) {
    require(EVP_DigestUpdate(context.get(), part.data(), part.size()) == 1, "hashing");
  }
  std::array<std::uint8_t, EVP_MAX_MD_SIZE> whole{};
  unsigned size = 0;
  require(EVP_DigestFinal_ex(context.get(), whole.data(), &size) == 1 && size >= out.size(), "hashing");
  std::copy_n(whole.begin(), out.size(), out.begin());
  wipe(whole);
}

Sha256 sha256(Parts message) {
  Sha256 value{};
  digest(Hash::sha256, message, value);
  return value;
}

Hmac::Hmac(Hash hash, ByteView key) {
  static constexpr std::array kMakers{new_hmac<Hash::sha1>, new_hmac<Hash::sha256>, new_hmac<Hash::sha384>,
                                      new_hmac<Hash::md5>};
  context_ = kMakers.at(static_cast<std::size_t>(hash))();
  set_key(key);
}

void Hmac::set_key(ByteView key) {
  // To OpenSSL a null key is no key at all, and not an empty one.
  const std::uint8_t* start = key.empty() ? bytes_of("").data() : key.data();
  require(EVP_MAC_init(context_.get(), start, key.size(), nullptr) == 1, "keying HMAC");
  is_used_ = false;
}

void Hmac::compute(Parts message, MutableBytes out) {
  if (std::exchange(is_used_, true)) {
    require(EVP_MAC_init(context_.get(), nullptr, 0, nullptr) == 1, "restarting HMAC");
  }
  for (const ByteView part : message) {
    require(EVP_MAC_update(context_.get(), part.data(), part.size()) == 1, "computing HMAC");
  }
  std::array<std::uint8_t, EVP_MAX_MD_SIZE> whole{};
  std::size_t size = 0;
  require(EVP_MAC_final(context_.get(), whole.data(), &size, whole.size()) == 1 && size >= out.size(),
          "computing HMAC");
  std::copy_n(whole.begin(), out.size(), out.begin());
}

bool Hmac::verify(Parts message, ByteView mac, std::size_t size) {
  std::array<std::uint8_t, EVP_MAX_MD_SIZE> buffer{};
  const MutableBytes expected = MutableBytes(buffer).first(size);
  compute(message, expected);
  return same_secret(mac, expected);
}

}  // namespace sesame::crypto
