#include "libtoken/ecma/plain_key.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/key_transport.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libtoken/ecma/dialogue.hpp"
#include "libtoken/ecma/key_messages.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

namespace sesame::ecma {
namespace {

constexpr std::size_t kAes128KeySize = 16;
constexpr std::size_t kAes256KeySize = 32;

// Returns the sizes that the key may have, the shortest first. Annex C wants it no shorter than the key of
// the profile's confidentiality algorithm.
std::vector<std::size_t> plain_key_sizes(const Profile& profile, const krb::Enctype* ticket_type) {
  if (ticket_type != nullptr) return {ticket_type->key_size};
  if (profile.sealing == Symmetric::des) return {key_size_of(Symmetric::des), kAes128KeySize, kAes256KeySize};
  if (key_size_of(profile.secrecy) > kAes128KeySize) return {kAes256KeySize};
  return {kAes128KeySize, kAes256KeySize};
}

// A failure yields bytes that are no PlainKey, so that it looks like every other way for a key to be wrong.
Secret decrypt_plain_key(Signing signing, const crypto::PrivateKey& own, ByteView ciphertext,
                         std::size_t fewest, std::size_t most) {
  if (signing != Signing::modern) return crypto::legacy::rsa_decrypt(own, ciphertext, fewest, most);
  auto plaintext = crypto::rsa_oaep_decrypt(own, ciphertext);
  return plaintext && plaintext->size() <= most ? std::move(*plaintext) : Secret(fewest);
}

// Control values are encrypted by Kerberos's rules in every profile, so a basic key always has an AES type.
Result<krb::Key> as_kerberos_key(ByteView key, const krb::Enctype* ticket_type) {
  if (ticket_type != nullptr) return krb::Key::of({ticket_type->number, key});
  const std::span<const krb::Enctype> types = krb::usable_enctypes();
  const auto type = std::ranges::find(types, key.size(), &krb::Enctype::key_size);
  if (type != types.end()) return krb::Key::of({type->number, key});
  return krb::Key::of({types.front().number, hash_of(crypto::Hash::sha256, {key}).view()});
}

}  // namespace

Secret plain_key(const Mechanism& mechanism, ByteView key, ByteView sender) {
  const auto input = der::encode<Secret>(HashedNameInput{key, {.directory_name = der::Any{sender}}});
  return der::encode<Secret>(PlainKey{key, hash_of(mechanism.profile->hash, {input.view()}).view()});
}

// The decrypted bytes are never parsed. They are compared as a whole with the encoding that each size of key
// would have, and every size is tried whatever they hold, so that an attacker learns nothing from a failure.
Result<krb::Key> open_plain_key(const Mechanism& mechanism, const crypto::PrivateKey& own,
                                ByteView ciphertext, ByteView sender, const krb::Enctype* ticket_type) {
  constexpr std::size_t kKeyOffset = 7;  // Three headers, and a bit string's count of unused bits.
  const std::vector<std::size_t> sizes = plain_key_sizes(*mechanism.profile, ticket_type);
  const auto encoded_size = [&](std::size_t size) {
    return plain_key(mechanism, Bytes(size), sender).size();
  };
  Secret padded(encoded_size(sizes.back()));
  const Secret plain = decrypt_plain_key(mechanism.profile->signing, own, ciphertext,
                                         encoded_size(sizes.front()), padded.size());
  copy_bytes(plain.view(), padded.span().first(plain.size()));

  ByteView found;
  for (const std::size_t size : sizes) {
    const ByteView key = padded.view().subspan(kKeyOffset, size);
    const Secret expected = plain_key(mechanism, key, sender);
    if (same_secret(padded.view().first(expected.size()), expected.view()) && plain.size() == expected.size())
      found = key;
  }
  if (found.empty()) return fail(cause::bad_key_block, "cannot open the key block's key");
  return as_kerberos_key(found, ticket_type);
}

}  // namespace sesame::ecma
