// Each profile's seals and ciphers, and the dialogue keys that are derived from a basic key (SESAME §4.3).
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/ecma/tokens.hpp"

namespace sesame::ecma {

inline constexpr std::size_t kSeedSize = 32;
inline constexpr std::size_t kSealSize = 32;  // In profile 5, and no profile's is longer.

pac::AlgorithmIdentifier algorithm_of(Symmetric algorithm);
pac::AlgorithmIdentifier algorithm_of(crypto::Hash hash);
std::size_t key_size_of(Symmetric algorithm);
Secret hash_of(crypto::Hash hash, crypto::Parts message);

// Profile 5's is HMAC-SHA-256 of the mechanism's DER identifier, which the frame leaves unprotected, and then
// the contents. The others' is the contents' hash, encrypted (SESAME §3.2).
class Sealer {
 public:
  explicit Sealer(ByteView key, const Mechanism& mechanism = Mechanism::by_default());

  // For a key that outlasts a context, and that a legacy cipher must therefore not give away.
  static Sealer under_long_key(ByteView key, const Mechanism& mechanism);

  Bytes seal(ByteView contents);
  [[nodiscard]] bool verify(ByteView contents, const pac::Seal& seal) {
    return same_secret(this->seal(contents), seal.value);
  }

  // A framed token of `contents` and their seal.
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

// §4.5.2, for profiles 1 to 4: a confounder comes first, and DES is padded as in RFC 8018 §6.1.1.
inline constexpr std::size_t kMaxLegacyGrowth = 16;
Bytes encrypt_legacy(Symmetric algorithm, ByteView key, ByteView message);
std::optional<Secret> decrypt_legacy(Symmetric algorithm, ByteView key, ByteView ciphertext);

template <class Token>
Result<Token> decode_token(ByteView token, const Mechanism& mechanism = Mechanism::by_default()) {
  TRY_ASSIGN(inner, unframe(token, mechanism.oid));
  return der::decode<Token>(inner);
}

struct DialogueKeys {
  Secret integrity;
  Secret confidentiality;

  static Result<DialogueKeys> derive(ByteView basic_key, const DialogueKeyBlock& block,
                                     const Mechanism& mechanism = Mechanism::by_default());
};

// Borrows the seeds.
DialogueKeyBlock dialogue_key_block(ByteView integrity_seed, ByteView confidentiality_seed, Instant now,
                                    const Mechanism& mechanism = Mechanism::by_default());

}  // namespace sesame::ecma
