// The messages of SPAKE pre-authentication (RFC 9588).
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::spake {

// This is the padata type. With an empty value it is the AS's offer, and otherwise it holds a Message.
inline constexpr std::int32_t kPaSpake = 151;

// SF-NONE, the type of second factor which says that there is none.
inline constexpr std::int32_t kNoSecondFactor = 1;

// SPAKESupport, the client's groups in the order of her preference.
struct Support {
  std::vector<std::int32_t> groups;

  static constexpr auto schema() {
    return der::sequence("SPAKESupport", der::Field<0, &Support::groups>{"groups"});
  }
};

// SPAKESecondFactor, which the challenge offers and the response holds encrypted.
struct SecondFactor {
  std::int32_t type = kNoSecondFactor;
  std::optional<ByteView> data;

  static constexpr auto schema() {
    using T = SecondFactor;
    using der::Field;
    return der::sequence("SPAKESecondFactor", Field<0, &T::type>{"type"}, Field<1, &T::data>{"data"});
  }
};

// SPAKEChallenge, with the AS's public value T.
struct Challenge {
  std::int32_t group = 0;
  ByteView public_value;
  std::vector<SecondFactor> factors;

  static constexpr auto schema() {
    using T = Challenge;
    using der::Field;
    return der::sequence("SPAKEChallenge", Field<0, &T::group>{"group"}, Field<1, &T::public_value>{"pubkey"},
                         Field<2, &T::factors>{"factors"});
  }
};

// SPAKEResponse, with the client's public value S, and a SecondFactor under the key K'[1].
struct Response {
  ByteView public_value;
  krb::EncryptedData factor;

  static constexpr auto schema() {
    using T = Response;
    using der::Field;
    return der::sequence("SPAKEResponse", Field<0, &T::public_value>{"pubkey"},
                         Field<1, &T::factor>{"factor"});
  }
};

// PA-SPAKE. Only a second factor of several rounds would use `encrypted`.
struct Message {
  std::optional<Support> support;
  std::optional<Challenge> challenge;
  std::optional<Response> response;
  std::optional<krb::EncryptedData> encrypted;

  static constexpr auto schema() {
    using T = Message;
    using der::Field;
    return der::choice("PA-SPAKE", Field<0, &T::support>{"support"}, Field<1, &T::challenge>{"challenge"},
                       Field<2, &T::response>{"response"}, Field<3, &T::encrypted>{"encdata"});
  }
};

}  // namespace sesame::spake
