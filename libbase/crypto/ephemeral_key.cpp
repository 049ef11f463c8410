#include "libbase/crypto/ephemeral_key.hpp"

#include <openssl/bn.h>
#include <openssl/dh.h>
#include <openssl/evp.h>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/dh_subgroup.hpp"
#include "libbase/crypto/openssl.hpp"

namespace sesame::crypto {

Bytes prime_of(DhGroup group) {
  const auto prime = hold<BN_free>(group == DhGroup::modp_2048 ? BN_get_rfc3526_prime_2048(nullptr)
                                                               : BN_get_rfc3526_prime_3072(nullptr));
  require(prime && group != DhGroup::x25519, "looking for a prime");
  Bytes octets(static_cast<std::size_t>(BN_num_bytes(prime.get())));
  BN_bn2bin(prime.get(), octets.data());
  return octets;
}

EphemeralKey::EphemeralKey(DhGroup group) : group_(group) {
  const bool is_curve = group == DhGroup::x25519;
  const auto context =
      hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_name(nullptr, is_curve ? "X25519" : "DH", nullptr));
  EVP_PKEY* key = nullptr;
  require(
      context && EVP_PKEY_keygen_init(context.get()) == 1 &&
          (is_curve || EVP_PKEY_CTX_set_group_name(
                           context.get(), group == DhGroup::modp_2048 ? "modp_2048" : "modp_3072") == 1) &&
          EVP_PKEY_generate(context.get(), &key) == 1,
      "making an ephemeral key");
  key_ = own(key);
}

Bytes EphemeralKey::public_value() const {
  unsigned char* encoded = nullptr;
  const std::size_t size = EVP_PKEY_get1_encoded_public_key(key_.get(), &encoded);
  require(size > 0, "encoding an ephemeral key");
  Bytes value(encoded, encoded + size);
  OPENSSL_free(encoded);
  return value;
}

Result<Secret> EphemeralKey::agree(ByteView peer_value) const {
  const ErrorScope scope;
  const bool is_curve = group_ == DhGroup::x25519;
  const auto peer = own(EVP_PKEY_new());
  const auto context = hold<EVP_PKEY_CTX_free>(EVP_PKEY_CTX_new_from_pkey(nullptr, key_.get(), nullptr));
  require(context && EVP_PKEY_copy_parameters(peer.get(), key_.get()) == 1 &&
              EVP_PKEY_derive_init(context.get()) == 1 &&
              (is_curve || EVP_PKEY_CTX_set_dh_pad(context.get(), 1) == 1),
          "agreeing on a key");
  Secret shared(static_cast<std::size_t>(EVP_PKEY_get_size(key_.get())));
  std::size_t size = shared.size();
  if (peer_value.size() != size ||
      EVP_PKEY_set1_encoded_public_key(peer.get(), peer_value.data(), size) != 1 ||
      EVP_PKEY_derive_set_peer_ex(context.get(), peer.get(), /*validate_peer=*/1) != 1 ||
      (!is_curve && !is_in_large_subgroup(*peer)) ||
      EVP_PKEY_derive(context.get(), shared.span().data(), &size) != 1 || size != shared.size()) {
    return fail(cause::weak_group, "the peer's Diffie-Hellman value is not a proper member of its group");
  }
  return shared;
}

}  // namespace sesame::crypto
