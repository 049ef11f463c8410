// Profile 5's seals, and the dialogue keys that are derived from a basic key (SESAME §4.3).
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/ecma/tokens.hpp"

namespace sesame::ecma {

inline constexpr std::size_t kDialogueKeySize = 32;
inline constexpr std::size_t kSeedSize = 32;
inline constexpr std::size_t kSealSize = 32;

// HMAC-SHA-256 of the mechanism's DER identifier, which the frame leaves unprotected, and then the contents.
class Sealer {
 public:
  explicit Sealer(ByteView key) : hmac_(crypto::Hash::sha256, key) {}

  std::array<std::uint8_t, kSealSize> seal(ByteView contents);
  [[nodiscard]] bool verify(ByteView contents, const pac::Seal& seal);

  // A framed token of `contents` and their seal.
  template <class Token, class Contents>
  Bytes token(const Contents& contents) {
    const Bytes encoded = der::encode(contents);
    const auto value = seal(encoded);
    return frame(kMechanism, Token{{encoded}, {value}});
  }

 private:
  crypto::Hmac hmac_;
};

ByteView encoded_mechanism();

template <class Token>
Result<Token> decode_token(ByteView token) {
  TRY_ASSIGN(inner, unframe(token, kMechanism));
  return der::decode<Token>(inner);
}

struct DialogueKeys {
  Secret integrity;
  Secret confidentiality;

  static Result<DialogueKeys> derive(ByteView basic_key, const DialogueKeyBlock& block);
};

// Borrows the seeds.
DialogueKeyBlock dialogue_key_block(ByteView integrity_seed, ByteView confidentiality_seed, Instant now);

}  // namespace sesame::ecma
