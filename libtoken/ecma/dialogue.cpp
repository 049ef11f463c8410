#include "libtoken/ecma/dialogue.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/crypto/legacy.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::ecma {
namespace {

struct SymmetricRow {
  der::OidConstant oid;
  std::size_t key_size;
};

// The rows are in the order of the enumeration Symmetric.
constexpr std::array kSymmetricRows{
    SymmetricRow{{0, 0, {}}, 0},
    SymmetricRow{{1, 2, {840, 113549, 2, 9}}, 32},
    SymmetricRow{{2, 16, {840, 1, 101, 3, 4, 1, 46}}, 32},
    SymmetricRow{{1, 3, {14, 3, 2, 7}}, 8},
    SymmetricRow{{1, 2, {840, 113549, 3, 4}}, 16},
    SymmetricRow{{1, 2, {840, 113549, 3, 4}}, 5},
};

constexpr der::OidConstant kMd5{1, 2, {840, 113549, 2, 5}};
constexpr std::size_t kConfounderSize = 8;

// A seed makes its key differ from those of the basic key's other contexts, so it must be too long to repeat
// by chance. A legacy profile's may be as short as a DES key.
constexpr std::size_t kMinSeedSize = 16;
constexpr std::size_t kMinLegacySeedSize = 8;
// A seed of 64 bytes could end in the hash's padding of a shorter one, and its key would then follow from the
// shorter one's key. This many also fit a ShortSecret.
constexpr std::size_t kMaxSeedSize = 48;

// The profile fixes the algorithms. A block may repeat them, and never chooses others.
template <class Info>
bool agrees(const std::optional<Info>& stated, const std::optional<Info>& ours) {
  return !stated || stated == ours;
}

// Every mechanism uses the same ticket key. A legacy cipher is therefore given only a hash of that key and
// the mechanism, so that breaking the cipher does not reveal the key.
Secret as_profile_uses(ByteView long_key, const Mechanism& mechanism) {
  if (!mechanism.profile->is_legacy()) return Secret::copy_of(long_key);
  return hash_of(crypto::Hash::sha256, {mechanism.encoded_oid, long_key});
}

// SESAME §4.3 combines the two by XOR. The shorter is first extended with zeros.
ShortSecret mixed_with(ByteView basic_key, const SeedValue& seed) {
  ShortSecret mixed(std::max(basic_key.size(), seed.random.size()));
  copy_bytes(seed.random, mixed.span().first(seed.random.size()));
  const MutableBytes start = mixed.span().first(basic_key.size());
  std::ranges::transform(start, basic_key, start.begin(), std::bit_xor());
  return mixed;
}

// A hash that is longer than the key is cut at its most significant end.
Secret derive_key(const ShortSecret& mixed, crypto::Hash hash, Symmetric use) {
  Secret key = hash_of(hash, {mixed.view()});
  key.trim(key.size() - key_size_of(use), 0);
  return key;
}

}  // namespace

pac::AlgorithmIdentifier algorithm_of(Symmetric algorithm) {
  return {kSymmetricRows.at(static_cast<std::size_t>(algorithm)).oid};
}

pac::AlgorithmIdentifier algorithm_of(crypto::Hash hash) {
  return {hash == crypto::Hash::md5 ? kMd5 : pac::kSha256};
}

std::size_t key_size_of(Symmetric algorithm) {
  return kSymmetricRows.at(static_cast<std::size_t>(algorithm)).key_size;
}

Secret hash_of(crypto::Hash hash, crypto::Parts message) {
  const auto keep = [](auto digest) {
    Secret kept = Secret::copy_of(digest);
    wipe(digest);
    return kept;
  };
  return hash == crypto::Hash::md5 ? keep(crypto::legacy::md5(message)) : keep(crypto::sha256(message));
}

Sealer::Sealer(ByteView key, const Mechanism& mechanism) : mechanism_(&mechanism) {
  if (mechanism.profile->is_legacy()) {
    legacy_key_ = Secret::copy_of(key.first(key_size_of(mechanism.profile->sealing)));
  } else {
    hmac_.emplace(crypto::Hash::sha256, key);
  }
}

Sealer Sealer::under_long_key(ByteView key, const Mechanism& mechanism) {
  Sealer sealer(as_profile_uses(key, mechanism).view(), mechanism);
  sealer.is_long_lived_ = true;
  return sealer;
}

Bytes Sealer::seal(ByteView contents) {
  if (hmac_) {
    Bytes value(kSealSize);
    hmac_->compute({mechanism_->encoded_oid, contents}, value);
    return value;
  }
  const crypto::legacy::Md5 hash = crypto::legacy::md5({contents});
  if (mechanism_->profile->sealing == Symmetric::des)
    return crypto::legacy::des_cbc_encrypt(legacy_key_.view(), hash);
  if (!is_long_lived_) return to_bytes(crypto::legacy::rc4(legacy_key_.view(), hash).view());
  // Each seal gets a key of its own, as one seal gives away its key stream, with which anybody could make
  // another.
  const Secret once = hash_of(crypto::Hash::sha256, {legacy_key_.view(), hash});
  return to_bytes(crypto::legacy::rc4(once.view().first(legacy_key_.size()), hash).view());
}

Bytes encrypt_legacy(Symmetric algorithm, ByteView key, ByteView message) {
  Secret plain = crypto::random_secret(kConfounderSize);
  plain.append(message);
  if (algorithm != Symmetric::des) return to_bytes(crypto::legacy::rc4(key, plain.view()).view());
  const std::size_t padding = crypto::legacy::kDesBlockSize - plain.size() % crypto::legacy::kDesBlockSize;
  plain.append(Bytes(padding, static_cast<std::uint8_t>(padding)));
  return crypto::legacy::des_cbc_encrypt(key, plain.view());
}

std::optional<Secret> decrypt_legacy(Symmetric algorithm, ByteView key, ByteView ciphertext) {
  if (algorithm == Symmetric::none) return std::nullopt;
  const bool is_padded = algorithm == Symmetric::des;
  const auto plain =
      is_padded ? crypto::legacy::des_cbc_decrypt(key, ciphertext) : crypto::legacy::rc4(key, ciphertext);
  if (!plain || plain->size() < kConfounderSize + (is_padded ? 1 : 0)) return std::nullopt;
  const ByteView body = plain->view().subspan(kConfounderSize);
  const std::size_t padding = is_padded ? body.back() : 0;
  if (is_padded && (padding == 0 || padding > crypto::legacy::kDesBlockSize ||
                    !same_secret(body.last(padding), Bytes(padding, body.back())))) {
    return std::nullopt;
  }
  return Secret::copy_of(body.first(body.size() - padding));
}

Result<DialogueKeys> DialogueKeys::derive(ByteView basic_key, const DialogueKeyBlock& block,
                                          const Mechanism& mechanism) {
  const Profile& profile = *mechanism.profile;
  const DialogueKeyBlock ours = dialogue_key_block({}, {}, {}, mechanism);
  if (!agrees(block.integrity_derivation, ours.integrity_derivation) ||
      !agrees(block.confidentiality_derivation, ours.confidentiality_derivation) ||
      !agrees(block.integrity_use, ours.integrity_use) ||
      !agrees(block.confidentiality_use, ours.confidentiality_use)) {
    return fail(cause::bad_dialogue_keys, "the dialogue keys' algorithms or sizes are not those of profile ",
                profile.number);
  }
  const std::size_t shortest = profile.is_legacy() ? kMinLegacySeedSize : kMinSeedSize;
  for (const SeedValue* seed : {&block.integrity_seed, &block.confidentiality_seed}) {
    if (!seed->time || seed->random.size() < shortest || seed->random.size() > kMaxSeedSize) {
      return fail(cause::bad_dialogue_keys, "a dialogue key's seed is not ", shortest, " to ", kMaxSeedSize,
                  " bytes with a time stamp");
    }
  }
  if (basic_key.size() > kMaxSeedSize) return fail(cause::bad_dialogue_keys, "the basic key is too long");
  const Secret key = as_profile_uses(basic_key, mechanism);
  const ShortSecret for_integrity = mixed_with(key.view(), block.integrity_seed);
  const ShortSecret for_confidentiality = mixed_with(key.view(), block.confidentiality_seed);
  // Seeds that differ only in the zeros at their ends can give the same key too.
  if (same_secret(for_integrity.view(), for_confidentiality.view())) {
    return fail(cause::bad_dialogue_keys, "the two dialogue keys have the same seed");
  }
  return DialogueKeys{derive_key(for_integrity, profile.hash, profile.sealing),
                      derive_key(for_confidentiality, profile.hash, profile.secrecy)};
}

DialogueKeyBlock dialogue_key_block(ByteView integrity_seed, ByteView confidentiality_seed, Instant now,
                                    const Mechanism& mechanism) {
  const Profile& profile = *mechanism.profile;
  const auto derivation = [&](Symmetric use) {
    return KeyDerivationInfo{algorithm_of(profile.hash), static_cast<std::int32_t>(8 * key_size_of(use))};
  };
  DialogueKeyBlock block{{now, integrity_seed}, {now, confidentiality_seed}, derivation(profile.sealing)};
  block.integrity_use = {algorithm_of(profile.sealing),
                         profile.is_legacy() ? std::optional(algorithm_of(profile.hash)) : std::nullopt};
  if (profile.secrecy != Symmetric::none) {
    block.confidentiality_derivation = derivation(profile.secrecy);
    block.confidentiality_use = KeyUseInfo{algorithm_of(profile.secrecy)};
  }
  return block;
}

}  // namespace sesame::ecma
