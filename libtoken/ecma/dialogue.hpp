// Each profile's seals and ciphers, and the dialogue keys that are derived from a basic key (SESAME §4.3).
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/ecma/tokens.hpp"

namespace sesame::ecma {

// Each dialogue key is derived from a random seed of this many bytes.
inline constexpr std::size_t kSeedSize = 32;
inline constexpr std::size_t kSealSize = 32;  // In profile 5, and no profile's is longer.

// These return the identifier by which a token names an algorithm.
pac::AlgorithmIdentifier algorithm_of(Symmetric algorithm);
pac::AlgorithmIdentifier algorithm_of(crypto::Hash hash);

// Returns the size of the algorithm's key in bytes.
std::size_t key_size_of(Symmetric algorithm);

// Hashes the parts of a message.
Secret hash_of(crypto::Hash hash, crypto::Parts message);

// Makes and verifies seals under one key. In profile 5 a seal is the HMAC-SHA-256 of the mechanism's DER
// identifier, which the frame leaves unprotected, and then the contents. In the other profiles it is the
// contents' hash, encrypted (SESAME §3.2).
class Sealer {
 public:
  explicit Sealer(ByteView key, const Mechanism& mechanism = Mechanism::by_default());

  // Makes a sealer for a key that outlasts a context, and that a legacy cipher must therefore not give away.
  static Sealer under_long_key(ByteView key, const Mechanism& mechanism);

  Bytes seal(ByteView contents);
  [[nodiscard]] bool verify(ByteView contents, const pac::Seal& seal) {
    return same_secret(this->seal(contents), seal.value);
  }

  // Returns a framed token of `contents` and their seal.
  template <class Token, class Contents>
  Bytes token(const Contents& contents) {
    const Bytes encoded = der::encode(contents);
    const Bytes value = seal(encoded);
    return frame(mechanism_->oid, Token{{encoded}, {value}});
  }

 private:
  const Mechanism* mechanism_;
  std::optional<crypto::Hmac> hmac_;
  Secret legacy_key_;
  bool is_long_lived_ = false;
};

// Encryption in profiles 1 to 4 adds at most this many bytes: a confounder comes first, and DES is padded as
// in RFC 8018 §6.1.1 (§4.5.2).
inline constexpr std::size_t kMaxLegacyGrowth = 16;

// These two encrypt and decrypt a message in profiles 1 to 4.
Bytes encrypt_legacy(Symmetric algorithm, ByteView key, ByteView message);
std::optional<Secret> decrypt_legacy(Symmetric algorithm, ByteView key, ByteView ciphertext);

// Decodes a token whose frame names the mechanism. It does not verify the seal.
template <class Token>
Result<Token> decode_token(ByteView token, const Mechanism& mechanism = Mechanism::by_default()) {
  TRY_ASSIGN(inner, unframe(token, mechanism.oid));
  return der::decode<Token>(inner);
}

// The two keys that protect a context's messages.
struct DialogueKeys {
  Secret integrity;
  Secret confidentiality;

  // Derives them from the basic key and the seeds in the block.
  static Result<DialogueKeys> derive(ByteView basic_key, const DialogueKeyBlock& block,
                                     const Mechanism& mechanism = Mechanism::by_default());
};

// Makes the block that tells the PVF how to derive the dialogue keys. It borrows the seeds.
DialogueKeyBlock dialogue_key_block(ByteView integrity_seed, ByteView confidentiality_seed, Instant now,
                                    const Mechanism& mechanism = Mechanism::by_default());

}  // namespace sesame::ecma
