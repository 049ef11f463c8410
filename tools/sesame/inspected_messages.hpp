// The messages that only `sesame inspect` reads: SPNEGO's tokens, and KRB-SAFE.
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::user {

// SPNEGO's first token (RFC 4178 §4.2.1).
struct NegTokenInit {
  std::vector<der::Oid> mechanisms;
  std::optional<der::Any> flags;
  std::optional<ByteView> token;
  // A Microsoft server that speaks first has hints here, and its MIC in the next field.
  std::optional<der::Any> mic_or_hints;
  std::optional<ByteView> mic_after_hints;

  static constexpr auto schema() {
    using der::Field;
    using T = NegTokenInit;
    return der::sequence("NegTokenInit", Field<0, &T::mechanisms>{"mechTypes"},
                         Field<1, &T::flags>{"reqFlags"}, Field<2, &T::token>{"mechToken"},
                         Field<3, &T::mic_or_hints>{"mechListMIC"},
                         Field<4, &T::mic_after_hints>{"mechListMIC"});
  }
};

// Each later token of SPNEGO (RFC 4178 §4.2.2).
struct NegTokenResp {
  // The values of negState.
  enum class State : std::uint8_t { accept_completed, accept_incomplete, reject, request_mic };

  std::optional<State> state;
  std::optional<der::Oid> mechanism;
  std::optional<ByteView> token;
  std::optional<ByteView> mic;

  static constexpr auto schema() {
    using der::Field;
    using T = NegTokenResp;
    return der::sequence("NegTokenResp", Field<0, &T::state>{"negState"},
                         Field<1, &T::mechanism>{"supportedMech"}, Field<2, &T::token>{"responseToken"},
                         Field<3, &T::mic>{"mechListMIC"});
  }
};

// The message type and application tag of a KRB-SAFE.
inline constexpr std::int32_t kSafeMessage = 20;

// The part of a KRB-SAFE that its checksum covers (RFC 4120 §5.6.1).
struct SafeBody {
  ByteView data;
  std::optional<Instant> time;
  std::optional<std::int32_t> microseconds;
  std::optional<std::uint32_t> sequence_number;
  std::optional<krb::HostAddress> sender;  // This is required, but its lack is no reason to show nothing.
  std::optional<krb::HostAddress> recipient;

  static constexpr auto schema() {
    using der::Field;
    using T = SafeBody;
    return der::sequence("KRB-SAFE-BODY", Field<0, &T::data>{"user-data"}, Field<1, &T::time>{"timestamp"},
                         Field<2, &T::microseconds>{"usec"},
                         Field<3, &T::sequence_number, krb::SignedOrUnsigned>{"seq-number"},
                         Field<4, &T::sender>{"s-address"}, Field<5, &T::recipient>{"r-address"});
  }
};

// A KRB-SAFE, which carries data in the clear with a checksum.
struct SafeMessage {
  std::int32_t version = krb::kVersion;
  std::int32_t type = kSafeMessage;
  SafeBody body;
  krb::Checksum checksum;

  static constexpr auto schema() {
    using der::Field;
    using T = SafeMessage;
    return der::sequence("KRB-SAFE", Field<0, &T::version>{"pvno"}, Field<1, &T::type>{"msg-type"},
                         Field<2, &T::body>{"safe-body"}, Field<3, &T::checksum>{"cksum"})
        .application(kSafeMessage);
  }
};

}  // namespace sesame::user
