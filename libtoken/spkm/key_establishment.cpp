#include "libtoken/spkm/key_establishment.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/key_transport.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::spkm {
namespace {

// The context key is as long as the longest subkey (§2.4), which is also the size of an X25519 result.
constexpr std::size_t kContextKeySize = 32;
constexpr std::size_t kMaxTransportedKeySize = 1024;

}  // namespace

KeyPart KeyPart::for_agreement(const Algorithm& algorithm) {
  crypto::DhGroup group = crypto::DhGroup::x25519;
  if (algorithm.id == Algorithm::Id::dh_2048) group = crypto::DhGroup::modp_2048;
  if (algorithm.id == Algorithm::Id::dh_3072) group = crypto::DhGroup::modp_3072;
  crypto::EphemeralKey made(group);
  return {made.public_value(), std::move(made)};
}

Result<KeyPart> KeyPart::for_transport(const Algorithm& algorithm, const crypto::PublicKey& recipient) {
  Secret made = crypto::random_secret(kContextKeySize);
  const auto encrypt = algorithm.is_legacy ? crypto::legacy::rsa_encrypt : crypto::rsa_oaep_encrypt;
  TRY_ASSIGN(encrypted, encrypt(recipient, made.view()));
  return KeyPart{std::move(encrypted), std::nullopt, std::move(made)};
}

// §2.4 drops the high-order byte of a result modulo p, which is biased.
Result<Secret> KeyPart::agree(ByteView peer_part) const {
  TRY_ASSIGN(shared, half.value().agree(peer_part));
  return Secret::copy_of(shared.view().subspan(shared.size() > kContextKeySize ? 1 : 0));
}

Result<Secret> recover_key(const Algorithm& algorithm, const crypto::PrivateKey& own, ByteView sent,
                           std::size_t fewest) {
  if (algorithm.is_legacy) return crypto::legacy::rsa_decrypt(own, sent, fewest, kMaxTransportedKeySize);
  auto key = crypto::rsa_oaep_decrypt(own, sent);
  if (!key || key->size() < fewest) return bad_context_key();
  return key;
}

Failure bad_context_key() {
  return fail(cause::bad_key_block,
              "the context key is not for this end, or not the one that its token goes with");
}

Bytes bind_key_to_source(const Algorithm& transport, const Algorithm& signature, ByteView source_name,
                         ByteView key) {
  if (transport.is_legacy || signature.is_legacy) return to_bytes(crypto::legacy::md5({source_name, key}));
  return to_bytes(crypto::sha256({source_name, key}));
}

}  // namespace sesame::spkm
