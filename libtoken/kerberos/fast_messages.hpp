// The messages of FAST (RFC 6113 §5.4).
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// These are the padata types of FAST, and its one type of armor.
inline constexpr std::int32_t kPaFast = 136;
inline constexpr std::int32_t kPaFastError = 137;
inline constexpr std::int32_t kPaEncryptedChallenge = 138;

inline constexpr std::int32_t kTicketArmor = 1;

// The padata of the request and of the reply are each a CHOICE with this one alternative.
inline constexpr der::Tag kArmoredData = der::context(0);

// The bits of FastOptions that we know.
enum class FastOption : std::uint8_t { hide_client_names = 1 };

// KrbFastArmor, from which the armor key is made.
struct FastArmor {
  std::int32_t type = kTicketArmor;
  ByteView value;

  static constexpr auto schema() {
    using T = FastArmor;
    return der::sequence("KrbFastArmor", Field<0, &T::type>{"armor-type"},
                         Field<1, &T::value>{"armor-value"});
  }
};

// KrbFastArmoredReq, which holds an encrypted FastRequest.
struct ArmoredRequest {
  std::optional<FastArmor> armor;
  Checksum checksum;
  EncryptedData encrypted;

  static constexpr auto schema() {
    using T = ArmoredRequest;
    return der::sequence("KrbFastArmoredReq", Field<0, &T::armor>{"armor"},
                         Field<1, &T::checksum>{"req-checksum"}, Field<2, &T::encrypted>{"enc-fast-req"});
  }
};

// KrbFastReq, the real request inside the armor.
struct FastRequest {
  der::Flags<FastOption> options;
  MethodData padata;
  der::Encoded<KdcRequestBody> body;

  static constexpr auto schema() {
    using T = FastRequest;
    return der::sequence("KrbFastReq", Field<0, &T::options, KerberosFlags>{"fast-options"},
                         Field<1, &T::padata>{"padata"}, Field<2, &T::body>{"req-body"});
  }
};

// KrbFastArmoredRep, which holds an encrypted FastResponse.
struct ArmoredReply {
  EncryptedData encrypted;

  static constexpr auto schema() {
    return der::sequence("KrbFastArmoredRep", Field<0, &ArmoredReply::encrypted>{"enc-fast-rep"});
  }
};

// KrbFastFinished, which binds the reply to its ticket and client.
struct FastFinished {
  Instant time;
  std::int32_t microseconds = 0;
  std::string_view client_realm;
  PrincipalName client;
  Checksum ticket_checksum;

  static constexpr auto schema() {
    using T = FastFinished;
    return der::sequence("KrbFastFinished", Field<0, &T::time>{"timestamp"},
                         Field<1, &T::microseconds>{"usec"}, Field<2, &T::client_realm>{"crealm"},
                         Field<3, &T::client>{"cname"}, Field<4, &T::ticket_checksum>{"ticket-checksum"});
  }
};

// KrbFastResponse, the part of a reply that the armor protects.
struct FastResponse {
  MethodData padata;
  std::optional<EncryptionKey> strengthen_key;
  std::optional<FastFinished> finished;
  std::int64_t nonce = 0;

  static constexpr auto schema() {
    using T = FastResponse;
    return der::sequence("KrbFastResponse", Field<0, &T::padata>{"padata"},
                         Field<1, &T::strengthen_key>{"strengthen-key"}, Field<2, &T::finished>{"finished"},
                         Field<3, &T::nonce, SignedOrUnsigned>{"nonce"});
  }
};

}  // namespace sesame::krb
