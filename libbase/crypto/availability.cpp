#include "libbase/crypto/availability.hpp"

#include <openssl/evp.h>
#include <openssl/kdf.h>

#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

// These are OpenSSL's names, in the order of the enumeration.
constexpr std::array kOptionalNames{"KRB5KDF", "MD5", "X25519"};

template <auto kFetch, auto kFree>
bool can_fetch(const char* name) {
  static const bool kIsFetched = [name] {
    const ErrorScope scope;
    return hold<kFree>(kFetch(nullptr, name, nullptr)) != nullptr;
  }();
  return kIsFetched;
}

}  // namespace

bool is_available(OptionalAlgorithm algorithm) {
  static constexpr std::array kProbes{can_fetch<EVP_KDF_fetch, EVP_KDF_free>,
                                      can_fetch<EVP_MD_fetch, EVP_MD_free>,
                                      can_fetch<EVP_KEYEXCH_fetch, EVP_KEYEXCH_free>};
  const auto row = static_cast<std::size_t>(algorithm);
  return kProbes.at(row)(kOptionalNames.at(row));
}

Result<> check_available(OptionalAlgorithm algorithm) {
  if (is_available(algorithm)) return {};
  return fail(cause::unsupported, missing_algorithm(kOptionalNames.at(static_cast<std::size_t>(algorithm))));
}

std::string missing_algorithm(std::string_view name) {
  return cat("OpenSSL's configuration on this host (FIPS mode, perhaps) provides no ", name);
}

}  // namespace sesame::crypto
