// The messages between our own programs. See schemas/Sesame.asn1.
#pragma once

#include "libpac/verify.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "libtoken/rpc/login_record.hpp"
#include "libtoken/rpc/pac_messages.hpp"

namespace sesame::rpc {

using der::Field;

// No message may be longer than this. On a stream, each message follows its length in four bytes.
inline constexpr std::size_t kMaxMessageSize = 1U << 20U;

// What a request asks for. Each comment says who sends it to whom.
enum class Operation : std::uint8_t {
  authenticated = 1,        // The body is a whole Request, wrapped. So is the reply's.
  relay = 2,                // KDS to AS. Answered with a Kerberos message.
  get_pac = 3,              // Anyone to the PAS, authenticated. Answered with an IssuedPac.
  get_served = 4,           // A PVF to the PAS, authenticated. Its body is empty.
  validate = 5,             // An application to its PVF.
  get_attributes = 6,       // A PVF to the PAS, authenticated. Answered with a list of NameAttribute.
  get_revocation_feed = 7,  // Anyone to the PAS. Answered with a SignedRevocationFeedPage.
  describe = 8,  // Anyone to the PAS, authenticated. The body is a name, and the answer a ServedApplication.
  log_in = 9,    // An application to its PVF. The body is its name, and the answer a credential cache.
  locate = 10,   // Anyone to the PAS, authenticated. The body is a name, and the answer a Location.
  get_certificate = 11,  // Anyone to the PAS. The body is a service's or the KDS's name; see ECMA-235 §5.4.
  get_ki = 12,           // Anyone to the KDS, authenticated. Answered with KeyInformation.
  process_ki = 13,       // A PVF to the KDS, authenticated. Answered with a ProcessedKey.
  query_service = 14,    // An application to its PVF. The body is a ServiceQuery, and the answer a name.
  get_served_policy =
      15,  // A PVF to the PAS, authenticated. Its body is empty, and the answer a ServedPolicy.
  pull_privileges =
      16,  // A PVF to the PAS, authenticated. The body is an AttributesRequest, the answer PulledPrivileges.
  confine = 17,  // A PVF to the KDS, authenticated. The body is a ConfineRequest, the answer a cache.
  explain = 18,  // Anyone to the PAS, authenticated. The body is an ExplainRequest, the answer an Explained.
  // Anyone to the PAS. The body is a FollowRequest, and the answer a SignedBatch, which more may follow.
  follow_revocations = 19,
  // A PVF to the PAS, and the PAS to the AS through the KDS. The body is a CertifiedBatch.
  return_revocations = 20,
  check_session = 21,   // A PVF to the PAS, authenticated. The body is a SessionQuery.
  watch_sessions = 22,  // Anyone to the PVF. It is followed by an EndedSession for each session that ends.
  // Anyone to the administration server. The answer is a challenge, which one `administer` may then carry.
  get_challenge = 23,
  administer = 24,  // To the administration server, authenticated. The body is an AdminCall.
  join_host = 25,   // A new host to the administration server, under the secret of its invitation.
  // An application to its PVF. It is `validate` for Kerberos alone, but the token may be of DCE style, and
  // the answer has the ticket's details.
  validate_kerberos = 26,
  confirm_kerberos = 27,  // An application to its PVF. The body is a ConfirmRequest, and the answer is empty.
};

// The envelope of every request. Only an authenticated one has an AP-REQ.
struct Request {
  std::int32_t version = 1;
  Operation operation{};
  std::optional<ByteView> ap_request;
  ByteView body;

  static constexpr auto schema() {
    using T = Request;
    return der::sequence("Request", Field<0, &T::version>{"version"}, Field<1, &T::operation>{"operation"},
                         Field<2, &T::ap_request>{"apReq"}, Field<3, &T::body>{"body"});
  }
};

// Why a request failed: the name of the cause, and a sentence for a person.
struct Refusal {
  std::string_view cause;
  std::string_view message;

  static constexpr auto schema() {
    using T = Refusal;
    return der::sequence("Refusal", Field<0, &T::cause>{"cause"}, Field<1, &T::message>{"message"});
  }
};

// The envelope of every reply. It holds a refusal or a body.
struct Reply {
  std::int32_t version = 1;
  std::optional<Refusal> refusal;
  std::optional<ByteView> body;

  static constexpr auto schema() {
    using T = Reply;
    return der::sequence("Reply", Field<0, &T::version>{"version"}, Field<1, &T::refusal>{"refusal"},
                         Field<2, &T::body>{"body"});
  }
};

// A Kerberos message that the KDS passes to the AS, with the address of the client that sent it.
struct Relayed {
  std::string_view peer;
  ByteView message;

  static constexpr auto schema() {
    using T = Relayed;
    return der::sequence("Relayed", Field<0, &T::peer>{"peer"}, Field<1, &T::message>{"message"});
  }
};

// What policy says of an application that a PVF serves.
struct ServedApplication {
  // This is the application's full name.
  std::string name;
  std::optional<std::string> run_as;
  std::vector<std::string> trust_groups;
  std::vector<std::string> aliases;
  std::vector<std::string> understands;

  static constexpr auto schema() {
    using T = ServedApplication;
    return der::sequence("ServedApplication", Field<0, &T::name>{"name"}, Field<1, &T::run_as>{"runAs"},
                         Field<2, &T::trust_groups>{"trustGroups"}, Field<3, &T::aliases>{"aliases"},
                         Field<4, &T::understands>{"understands"});
  }
};

// A domain whose users are let in.
struct TrustedDomain {
  Bundle bundle;
  pac::TrustFilter trust_filter;
  std::int64_t key_stamp = 0;  // It changes whenever a key that is shared with it is added or retired.

  static constexpr auto schema() {
    using T = TrustedDomain;
    return der::sequence("TrustedDomain", Field<0, &T::bundle>{"bundle"},
                         Field<1, &T::trust_filter>{"admission"}, Field<2, &T::key_stamp>{"keyVersion"});
  }
};

// The answer to `get_served`: what one PVF needs to know of its domain's policy.
struct ServedList {
  std::vector<ServedApplication> applications;
  std::vector<TrustedDomain> trusts;
  std::vector<ByteView> sealing_keys;
  bool allows_forwarded = false;  // Whether a PAC may come with a ticket of a forwarded login.

  static constexpr auto schema() {
    using T = ServedList;
    return der::sequence("ServedList", Field<0, &T::applications>{"applications"},
                         Field<1, &T::trusts>{"trusts"}, Field<2, &T::sealing_keys>{"sealingKeys"},
                         Field<3, &T::allows_forwarded>{"allowsForwarded"});
  }
};

// What the KDS puts in a served application's ticket, under the PAS's key: that this client asked for this
// service.
struct Evidence {
  std::string client;
  std::int64_t account_id = 0;
  std::string service;
  Instant expires;
  bool is_forwarded = false;
  // This is left out if it is empty, as it always is while a server of an earlier release may read it.
  std::optional<LoginFacts> facts;

  static constexpr auto schema() {
    using T = Evidence;
    return der::sequence("Evidence", Field<0, &T::client>{"client"}, Field<1, &T::account_id>{"accountId"},
                         Field<2, &T::service>{"service"}, Field<3, &T::expires>{"expires"},
                         Field<4, &T::is_forwarded>{"forwarded"}, Field<5, &T::facts>{"facts"});
  }
};

// The body of `get_attributes`, which asks for the attributes of a client that came with plain Kerberos.
// Beside a foreign KDC there is no evidence, and the PAS has only the PVF's word for the other fields.
struct AttributesRequest {
  std::string client;
  std::string service;
  bool is_forwarded = false;
  std::optional<Bytes> evidence;  // An EncryptedData.
  Instant logged_in;
  // These are the ticket's counters. They are never sent with `get_attributes`.
  std::optional<Bytes> revocations_seen;

  static constexpr auto schema() {
    using T = AttributesRequest;
    return der::sequence("AttributesRequest", Field<0, &T::client>{"client"},
                         Field<1, &T::service>{"service"}, Field<2, &T::is_forwarded>{"forwarded"},
                         Field<3, &T::evidence>{"evidence"}, Field<4, &T::logged_in>{"loggedIn"},
                         Field<5, &T::revocations_seen>{"revocationsSeen"});
  }
};

// The body of `validate`, in which an application hands a first token to its PVF. The token's mechanism says
// whether the answer is an Acceptance or a KerberosAcceptance.
struct ValidateRequest {
  ByteView token;
  // This is set if the application accepts under one name only.
  std::optional<std::string_view> acceptor;
  std::optional<ByteView> bindings;

  static constexpr auto schema() {
    using T = ValidateRequest;
    return der::sequence("ValidateRequest", Field<0, &T::token>{"token"}, Field<1, &T::acceptor>{"acceptor"},
                         Field<2, &T::bindings>{"bindings"});
  }
};

// The fields of a first token that an acceptor needs, so that it does not have to decode the token.
struct Proposed {
  ByteView association_id;
  std::uint32_t flags = 0;  // As in RFC 2744.
  std::int64_t sequence_number = 0;

  static constexpr auto schema() {
    using T = Proposed;
    return der::sequence("Proposed", Field<0, &T::association_id>{"sAId"}, Field<1, &T::flags>{"flags"},
                         Field<2, &T::sequence_number>{"seqNumber"});
  }
};

// The PVF's answer for a valid first token of ECMA-235.
struct Acceptance {
  ContextFacts facts;
  ByteView integrity_key;
  ByteView confidentiality_key;
  Holders holders;
  ByteView delegated;  // A credential cache, or empty.
  Proposed proposed;

  static constexpr auto schema() {
    using T = Acceptance;
    return der::sequence(
        "Acceptance", Field<0, &T::facts>{"facts"}, Field<1, &T::integrity_key>{"integrityKey"},
        Field<2, &T::confidentiality_key>{"confidentialityKey"}, Field<3, &T::holders, Holders>{"holders"},
        Field<4, &T::delegated>{"delegated"}, Field<5, &T::proposed>{"proposed"});
  }
};

// The PVF's answer for a valid first token of Kerberos.
struct KerberosAcceptance {
  krb::GssState state;
  // This is empty if there is nothing to send to the initiator.
  ByteView reply_token;
  // This is a credential cache, or is empty if nothing was delegated.
  ByteView delegated;

  static constexpr auto schema() {
    using T = KerberosAcceptance;
    return der::sequence("KerberosAcceptance", Field<0, &T::state>{"state"},
                         Field<1, &T::reply_token>{"replyToken"}, Field<2, &T::delegated>{"delegated"});
  }
};

}  // namespace sesame::rpc
