#include "libbase/crypto/key_agreement.hpp"

#include <openssl/core_names.h>
#include <openssl/dh.h>
#include <openssl/evp.h>
#include <openssl/x509.h>

#include <array>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/dh_subgroup.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {
namespace {

constexpr std::array kGroups{"modp_2048", "modp_3072", "modp_4096"};
// These are the curves of RFC 5349 §4 that are in use.
constexpr std::array kCurves{"prime256v1", "secp384r1", "secp521r1"};

bool is_curve(std::string_view group) {
  return std::ranges::count(kCurves, group) > 0;
}

Handle<EVP_PKEY> generate_in(const char* group) {
  const auto context =
      hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_name(nullptr, is_curve(group) ? "EC" : "DHX", nullptr));
  const std::array parameters{text_parameter(OSSL_PKEY_PARAM_GROUP_NAME, group), OSSL_PARAM_construct_end()};
  EVP_PKEY* key = nullptr;
  require(context && EVP_PKEY_keygen_init(context.get()) == 1 &&
              EVP_PKEY_CTX_set_params(context.get(), parameters.data()) == 1 &&
              EVP_PKEY_generate(context.get(), &key) == 1,
          "making a Diffie-Hellman key");
  return own(key);
}

Bytes encoded(EVP_PKEY& key) {
  const auto out = own(BIO_new(BIO_s_mem()));
  require(i2d_PUBKEY_bio(out.get(), &key) == 1, "encoding a Diffie-Hellman key");
  return to_bytes(written_to(*out));
}

// OpenSSL gives a group its name when it recognises the numbers.
const char* group_of(EVP_PKEY& key) {
  std::array<char, 32> name{};
  const bool is_on_curve = EVP_PKEY_is_a(&key, "EC") == 1;
  if ((!is_on_curve && EVP_PKEY_is_a(&key, "DHX") != 1) ||
      EVP_PKEY_get_group_name(&key, name.data(), name.size(), nullptr) != 1) {
    return nullptr;
  }
  const auto& known = is_on_curve ? kCurves : kGroups;
  const auto* found = std::ranges::find(known, std::string_view(name.data()));
  return found == known.end() ? nullptr : *found;
}

}  // namespace

Result<Agreement> agree_with(ByteView subject_public_key_info) {
  const ErrorScope scope;
  const unsigned char* in = subject_public_key_info.data();
  const Handle<EVP_PKEY> peer(d2i_PUBKEY(nullptr, &in, int_size(subject_public_key_info)));
  const char* group = peer ? group_of(*peer) : nullptr;
  if (group == nullptr) {
    return fail(cause::weak_group, "the Diffie-Hellman group is not one of RFC 3526's of 2048 to 4096 bits, ",
                "or P-256, P-384 or P-521");
  }

  const Handle<EVP_PKEY> key = generate_in(group);
  const auto context = hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_pkey(nullptr, key.get(), nullptr));
  require(context && EVP_PKEY_derive_init(context.get()) == 1 &&
              (is_curve(group) || EVP_PKEY_CTX_set_dh_pad(context.get(), 1) == 1),
          "agreeing on a key");
  Secret shared(static_cast<std::size_t>(EVP_PKEY_get_bits(key.get()) + 7) / 8);
  std::size_t size = shared.size();
  // Setting the peer checks that its value is in range, or on the curve.
  if (EVP_PKEY_derive_set_peer_ex(context.get(), peer.get(), 1) != 1 ||
      (!is_curve(group) && !is_in_large_subgroup(*peer)) ||
      EVP_PKEY_derive(context.get(), shared.span().data(), &size) != 1 || size != shared.size()) {
    return fail(cause::malformed, "the Diffie-Hellman value is not a proper member of its group");
  }
  return Agreement{encoded(*key), std::move(shared)};
}

Bytes sample_public_key() {
  return encoded(*generate_in(kGroups.front()));
}

std::vector<Bytes> sample_curve_keys() {
  std::vector<Bytes> keys(kCurves.size());
  std::ranges::transform(kCurves, keys.begin(),
                         [](const char* curve) { return encoded(*generate_in(curve)); });
  return keys;
}

}  // namespace sesame::crypto
