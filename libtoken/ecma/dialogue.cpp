#include "libtoken/ecma/dialogue.hpp"

#include "libpac/attribute.hpp"

namespace sesame::ecma {
namespace {

constexpr der::OidConstant kHmacSha256{1, 2, {840, 113549, 2, 9}};
constexpr der::OidConstant kAes256Gcm{2, 16, {840, 1, 101, 3, 4, 1, 46}};

constexpr KeyDerivationInfo kDerivation{{pac::kSha256}, 8 * kDialogueKeySize};
constexpr KeyUseInfo kIntegrityUse{{kHmacSha256}};
constexpr KeyUseInfo kConfidentialityUse{{kAes256Gcm}};

// The profile fixes the algorithms. A block may repeat them, and never chooses others.
template <class Info>
bool agrees(const std::optional<Info>& stated, const Info& ours) {
  return !stated || der::encode(*stated) == der::encode(ours);
}

Secret derive_key(ByteView basic_key, const SeedValue& seed) {
  Secret mixed = Secret::copy_of(seed.random);
  for (std::size_t i = 0; i < basic_key.size(); ++i) mixed.span()[i] ^= basic_key[i];
  crypto::Sha256 digest = crypto::sha256({mixed.view()});
  Secret key = Secret::copy_of(digest);
  wipe(digest);
  return key;
}

}  // namespace

ByteView encoded_mechanism() {
  static const Bytes kEncoded = der::encode(der::Oid(kMechanism));
  return kEncoded;
}

std::array<std::uint8_t, kSealSize> Sealer::seal(ByteView contents) {
  std::array<std::uint8_t, kSealSize> value{};
  hmac_.compute({encoded_mechanism(), contents}, value);
  return value;
}

bool Sealer::verify(ByteView contents, const pac::Seal& seal) {
  return hmac_.verify({encoded_mechanism(), contents}, seal.value, kSealSize);
}

Result<DialogueKeys> DialogueKeys::derive(ByteView basic_key, const DialogueKeyBlock& block) {
  if (!agrees(block.integrity_derivation, kDerivation) ||
      !agrees(block.confidentiality_derivation, kDerivation) || !agrees(block.integrity_use, kIntegrityUse) ||
      !agrees(block.confidentiality_use, kConfidentialityUse)) {
    return fail(Cause::bad_dialogue_keys, "the dialogue keys' algorithms are not those of profile 5");
  }
  for (const SeedValue* seed : {&block.integrity_seed, &block.confidentiality_seed}) {
    if (!seed->time || seed->random.size() != kSeedSize || basic_key.size() > kSeedSize) {
      return fail(Cause::bad_dialogue_keys, "a dialogue key's seed is not ", kSeedSize,
                  " bytes with a time stamp");
    }
  }
  if (same_bytes(block.integrity_seed.random, block.confidentiality_seed.random)) {
    return fail(Cause::bad_dialogue_keys, "the two dialogue keys have the same seed");
  }
  return DialogueKeys{derive_key(basic_key, block.integrity_seed),
                      derive_key(basic_key, block.confidentiality_seed)};
}

DialogueKeyBlock dialogue_key_block(ByteView integrity_seed, ByteView confidentiality_seed, Instant now) {
  return {{now, integrity_seed}, {now, confidentiality_seed}, kDerivation, kDerivation,
          kIntegrityUse,         kConfidentialityUse};
}

}  // namespace sesame::ecma
