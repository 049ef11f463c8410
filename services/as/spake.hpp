// The AS's side of SPAKE (RFC 9588), in which a password is proved and an eavesdropper gets nothing to test
// guesses against. The client's support message is answered with a challenge, and her response is the proof.
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

// What the cookie holds between the challenge and the response.
struct SpakeState {
  std::int32_t group = 0;
  // These two name the account's key that the challenge was made from.
  std::int32_t enctype = 0;
  std::uint32_t key_version = 0;
  // This is the AS's private scalar, x.
  ByteView scalar;
  // This is the hash of the support message and the challenge.
  ByteView transcript;

  static constexpr auto schema() {
    using T = SpakeState;
    using der::Field, der::kUntagged;
    return der::sequence("SpakeState", Field<kUntagged, &T::group>{"group"},
                         Field<kUntagged, &T::enctype>{"etype"}, Field<kUntagged, &T::key_version>{"kvno"},
                         Field<kUntagged, &T::scalar>{"scalar"},
                         Field<kUntagged, &T::transcript>{"transcript"});
  }
};

// Says whether the value of a PA-SPAKE is a support message, and so no guess at the password.
bool is_spake_support(ByteView value);

// Checks a response. A support message gets `more_preauth_required`, with the challenge among the hints.
Result<Proof> check_spake(ByteView value, const PreauthContext& preauth);

}  // namespace sesame::as
