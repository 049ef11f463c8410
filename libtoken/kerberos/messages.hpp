// The messages of RFC 4120 §5. See schemas/Kerberos.asn1.
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame::krb {

using der::Field;

// The protocol version that every message carries.
inline constexpr std::int32_t kVersion = 5;

// Message types, which are also the messages' application tags (§5.10).
inline constexpr std::int32_t kAsReq = 10;
inline constexpr std::int32_t kAsRep = 11;
inline constexpr std::int32_t kTgsReq = 12;
inline constexpr std::int32_t kTgsRep = 13;
inline constexpr std::int32_t kApReq = 14;
inline constexpr std::int32_t kApRep = 15;
inline constexpr std::int32_t kPriv = 21;
inline constexpr std::int32_t kCred = 22;
inline constexpr std::int32_t kEncAsRepPart = 25;
inline constexpr std::int32_t kEncTgsRepPart = 26;
inline constexpr std::int32_t kError = 30;

// These are padata types (§7.5.2).
inline constexpr std::int32_t kPaTgsReq = 1;
inline constexpr std::int32_t kPaEncTimestamp = 2;
inline constexpr std::int32_t kPaEtypeInfo2 = 19;
inline constexpr std::int32_t kPaCookie = 133;           // RFC 6113 §5.2
inline constexpr std::int32_t kPaRequestChecksum = 149;  // RFC 6806 §11

// Ours, from the range for unregistered use, and always empty. In a request it marks our own client. In a
// demand for pre-authentication it says that a stock client at that address has just given a wrong password.
inline constexpr std::int32_t kPaRecentFailure = -235;
// In a reply's encrypted part, this says that the KDS has applied the scope that the request asked for.
inline constexpr std::int32_t kPaScopeApplied = -236;

inline constexpr std::int32_t kEnterpriseNameType = 10;  // RFC 6806 §5

// Where Kerberos departs from DER: flags are at least 32 bits, trailing zeros included (§5.2.8).
struct KerberosFlags {
  static bool read_word(der::Reader& in, std::uint32_t& word);
  static void write_word(der::Writer& out, std::uint32_t word);

  template <class Bit>
  static bool read(der::Reader& in, der::Flags<Bit>& flags) {
    return read_word(in, flags.word);
  }

  template <class Bit>
  static void write(der::Writer& out, der::Flags<Bit> flags) {
    write_word(out, flags.word);
  }
};

// Peers send 32-bit numbers signed or unsigned. A 64-bit member keeps which it was, so that it can be echoed.
struct SignedOrUnsigned : der::Integer {
  static bool read(der::Reader& in, std::int64_t& value);
  static bool read(der::Reader& in, std::uint32_t& value);
};

// The bits of TicketFlags (§5.3).
enum class TicketFlag : std::uint8_t {
  forwardable = 1,
  forwarded = 2,
  proxiable = 3,
  proxy = 4,
  may_postdate = 5,
  postdated = 6,
  invalid = 7,
  renewable = 8,
  initial = 9,
  pre_authenticated = 10,
  hardware_authenticated = 11,
  transited_policy_checked = 12,
  ok_as_delegate = 13,
  encrypted_padata = 15,  // RFC 6806 §11
  anonymous = 16,         // RFC 8062
};

// The bits of KDCOptions (§5.4.1).
enum class KdcOption : std::uint8_t {
  forwardable = 1,
  forwarded = 2,
  proxiable = 3,
  proxy = 4,
  allow_postdate = 5,
  postdated = 6,
  renewable = 8,
  cname_in_additional_ticket = 14,
  canonicalize = 15,
  request_anonymous = 16,
  renewable_ok = 27,
  encrypt_in_session_key = 28,
  renew = 30,
  validate = 31,
};

// The bits of APOptions (§5.5.1).
enum class ApOption : std::uint8_t { use_session_key = 1, mutual_required = 2 };

using TicketFlags = der::Flags<TicketFlag>;
using KdcOptions = der::Flags<KdcOption>;

// A name without its realm (§5.2.2).
struct PrincipalName {
  std::int32_t type = 0;
  std::vector<std::string_view> components;

  static constexpr auto schema() {
    using T = PrincipalName;
    return der::sequence("PrincipalName", Field<0, &T::type>{"name-type"},
                         Field<1, &T::components>{"name-string"});
  }
};

// A principal as a certificate names it (RFC 4556 §3.2.2).
struct CertifiedName {
  std::string_view realm;
  PrincipalName name;

  static constexpr auto schema() {
    using T = CertifiedName;
    return der::sequence("KRB5PrincipalName", Field<0, &T::realm>{"realm"},
                         Field<1, &T::name>{"principalName"});
  }
};

// A network address and its type (§5.2.5).
struct HostAddress {
  std::int32_t type = 0;
  ByteView address;

  static constexpr auto schema() {
    using T = HostAddress;
    return der::sequence("HostAddress", Field<0, &T::type>{"addr-type"}, Field<1, &T::address>{"address"});
  }
};

// One element of AuthorizationData (§5.2.6).
struct AuthorizationEntry {
  std::int32_t type = 0;
  Bytes data;

  static constexpr auto schema() {
    using T = AuthorizationEntry;
    return der::sequence("AuthorizationEntry", Field<0, &T::type>{"ad-type"}, Field<1, &T::data>{"ad-data"});
  }
};

using AuthorizationData = std::vector<AuthorizationEntry>;

// One element of pre-authentication data (§5.2.7).
struct PaData {
  std::int32_t type = 0;
  Bytes value;

  static constexpr auto schema() {
    using T = PaData;
    return der::sequence("PA-DATA", Field<1, &T::type>{"padata-type"}, Field<2, &T::value>{"padata-value"});
  }
};

using MethodData = std::vector<PaData>;

// These return the first element of that type, or null.
const PaData* find_padata(const MethodData& list, std::int32_t type);
const PaData* find_padata(const std::optional<MethodData>& list, std::int32_t type);

// A ciphertext, with the type and version of its key (§5.2.9).
struct EncryptedData {
  std::int32_t enctype = 0;
  std::optional<std::uint32_t> key_version;
  Bytes cipher;

  static constexpr auto schema() {
    using T = EncryptedData;
    return der::sequence("EncryptedData", Field<0, &T::enctype>{"etype"},
                         Field<1, &T::key_version, SignedOrUnsigned>{"kvno"}, Field<2, &T::cipher>{"cipher"});
  }
};

// A key as messages carry it (§5.2.9). It borrows its bytes.
struct EncryptionKey {
  std::int32_t enctype = 0;
  ByteView value;

  static constexpr auto schema() {
    using T = EncryptionKey;
    return der::sequence("EncryptionKey", Field<0, &T::enctype>{"keytype"}, Field<1, &T::value>{"keyvalue"});
  }
};

// A checksum and its type (§5.2.9).
struct Checksum {
  std::int32_t type = 0;
  Bytes value;

  static constexpr auto schema() {
    using T = Checksum;
    return der::sequence("Checksum", Field<0, &T::type>{"cksumtype"}, Field<1, &T::value>{"checksum"});
  }
};

// A ticket, whose encrypted part is an EncTicketPart (§5.3).
struct Ticket {
  std::int32_t version = kVersion;
  std::string_view realm;
  PrincipalName server;
  EncryptedData encrypted;

  static constexpr auto schema() {
    using T = Ticket;
    return der::sequence("Ticket", Field<0, &T::version>{"tkt-vno"}, Field<1, &T::realm>{"realm"},
                         Field<2, &T::server>{"sname"}, Field<3, &T::encrypted>{"enc-part"})
        .application(1);
  }
};

// The realms through which a client's authentication has passed (§5.3).
struct TransitedEncoding {
  std::int32_t type = 1;  // DOMAIN-X500-COMPRESS
  ByteView contents;

  static constexpr auto schema() {
    using T = TransitedEncoding;
    return der::sequence("TransitedEncoding", Field<0, &T::type>{"tr-type"},
                         Field<1, &T::contents>{"contents"});
  }
};

// The part of a ticket that is encrypted under its server's key (§5.3).
struct EncTicketPart {
  TicketFlags flags;
  EncryptionKey key;
  std::string_view client_realm;
  PrincipalName client;
  TransitedEncoding transited;
  Instant auth_time;
  std::optional<Instant> start;
  Instant end;
  std::optional<Instant> renew_till;
  std::optional<std::vector<HostAddress>> addresses;
  std::optional<AuthorizationData> authorization;

  static constexpr auto schema() {
    using T = EncTicketPart;
    return der::sequence("EncTicketPart", Field<0, &T::flags, KerberosFlags>{"flags"},
                         Field<1, &T::key>{"key"}, Field<2, &T::client_realm>{"crealm"},
                         Field<3, &T::client>{"cname"}, Field<4, &T::transited>{"transited"},
                         Field<5, &T::auth_time>{"authtime"}, Field<6, &T::start>{"starttime"},
                         Field<7, &T::end>{"endtime"}, Field<8, &T::renew_till>{"renew-till"},
                         Field<9, &T::addresses>{"caddr"}, Field<10, &T::authorization>{"authorization-data"})
        .application(3);
  }
};

// What a client asks a KDC for (§5.4.1).
struct KdcRequestBody {
  KdcOptions options;
  std::optional<PrincipalName> client;
  std::string_view realm;
  std::optional<PrincipalName> server;
  std::optional<Instant> from;
  Instant till;
  std::optional<Instant> renew_till;
  std::int64_t nonce = 0;
  std::vector<std::int32_t> enctypes;
  std::optional<std::vector<HostAddress>> addresses;
  std::optional<EncryptedData> authorization;
  std::optional<std::vector<Ticket>> additional_tickets;

  static constexpr auto schema() {
    using T = KdcRequestBody;
    return der::sequence(
        "KDC-REQ-BODY", Field<0, &T::options, KerberosFlags>{"kdc-options"}, Field<1, &T::client>{"cname"},
        Field<2, &T::realm>{"realm"}, Field<3, &T::server>{"sname"}, Field<4, &T::from>{"from"},
        Field<5, &T::till>{"till"}, Field<6, &T::renew_till>{"rtime"},
        Field<7, &T::nonce, SignedOrUnsigned>{"nonce"}, Field<8, &T::enctypes>{"etype"},
        Field<9, &T::addresses>{"addresses"}, Field<10, &T::authorization>{"enc-authorization-data"},
        Field<11, &T::additional_tickets>{"additional-tickets"});
  }
};

// An AS-REQ or a TGS-REQ (§5.4.1). It is encoded under the application tag of its type.
struct KdcRequest {
  std::int32_t version = kVersion;
  std::int32_t type = 0;
  std::optional<MethodData> padata;
  der::Encoded<KdcRequestBody> body;

  static constexpr auto schema() {
    using T = KdcRequest;
    return der::sequence("KDC-REQ", Field<1, &T::version>{"pvno"}, Field<2, &T::type>{"msg-type"},
                         Field<3, &T::padata>{"padata"}, Field<4, &T::body>{"req-body"});
  }
};

// An AS-REP or a TGS-REP (§5.4.2). It is encoded under the application tag of its type.
struct KdcReply {
  std::int32_t version = kVersion;
  std::int32_t type = 0;
  std::optional<MethodData> padata;
  std::string_view client_realm;
  PrincipalName client;
  der::Encoded<Ticket> ticket;
  EncryptedData encrypted;

  static constexpr auto schema() {
    using T = KdcReply;
    return der::sequence("KDC-REP", Field<0, &T::version>{"pvno"}, Field<1, &T::type>{"msg-type"},
                         Field<2, &T::padata>{"padata"}, Field<3, &T::client_realm>{"crealm"},
                         Field<4, &T::client>{"cname"}, Field<5, &T::ticket>{"ticket"},
                         Field<6, &T::encrypted>{"enc-part"});
  }
};

// One element of LastReq (§5.4.2).
struct LastRequest {
  std::int32_t type = 0;
  Instant value;

  static constexpr auto schema() {
    using T = LastRequest;
    return der::sequence("LastReq", Field<0, &T::type>{"lr-type"}, Field<1, &T::value>{"lr-value"});
  }
};

// The encrypted part of a KdcReply (§5.4.2). It is encoded under application tag 25 or 26.
struct EncKdcReplyPart {
  EncryptionKey key;
  std::vector<LastRequest> last_requests;
  std::int64_t nonce = 0;
  std::optional<Instant> key_expires;
  TicketFlags flags;
  Instant auth_time;
  std::optional<Instant> start;
  Instant end;
  std::optional<Instant> renew_till;
  std::string_view server_realm;
  PrincipalName server;
  std::optional<std::vector<HostAddress>> addresses;
  std::optional<MethodData> padata;  // RFC 6806 §11

  static constexpr auto schema() {
    using T = EncKdcReplyPart;
    return der::sequence("EncKDCRepPart", Field<0, &T::key>{"key"}, Field<1, &T::last_requests>{"last-req"},
                         Field<2, &T::nonce, SignedOrUnsigned>{"nonce"},
                         Field<3, &T::key_expires>{"key-expiration"},
                         Field<4, &T::flags, KerberosFlags>{"flags"}, Field<5, &T::auth_time>{"authtime"},
                         Field<6, &T::start>{"starttime"}, Field<7, &T::end>{"endtime"},
                         Field<8, &T::renew_till>{"renew-till"}, Field<9, &T::server_realm>{"srealm"},
                         Field<10, &T::server>{"sname"}, Field<11, &T::addresses>{"caddr"},
                         Field<12, &T::padata>{"encrypted-pa-data"});
  }
};

// An AP-REQ, in which a client presents a ticket (§5.5.1).
struct ApRequest {
  std::int32_t version = kVersion;
  std::int32_t type = kApReq;
  der::Flags<ApOption> options;
  der::Encoded<Ticket> ticket;
  EncryptedData authenticator;

  static constexpr auto schema() {
    using T = ApRequest;
    return der::sequence("AP-REQ", Field<0, &T::version>{"pvno"}, Field<1, &T::type>{"msg-type"},
                         Field<2, &T::options, KerberosFlags>{"ap-options"}, Field<3, &T::ticket>{"ticket"},
                         Field<4, &T::authenticator>{"authenticator"})
        .application(kApReq);
  }
};

// The part of an AP-REQ that proves that its sender has the session key (§5.5.1).
struct Authenticator {
  std::int32_t version = kVersion;
  std::string_view client_realm;
  PrincipalName client;
  std::optional<Checksum> checksum;
  std::int32_t microseconds = 0;
  Instant time;
  std::optional<EncryptionKey> subkey;
  std::optional<std::uint32_t> sequence_number;
  std::optional<AuthorizationData> authorization;

  static constexpr auto schema() {
    using T = Authenticator;
    return der::sequence("Authenticator", Field<0, &T::version>{"authenticator-vno"},
                         Field<1, &T::client_realm>{"crealm"}, Field<2, &T::client>{"cname"},
                         Field<3, &T::checksum>{"cksum"}, Field<4, &T::microseconds>{"cusec"},
                         Field<5, &T::time>{"ctime"}, Field<6, &T::subkey>{"subkey"},
                         Field<7, &T::sequence_number, SignedOrUnsigned>{"seq-number"},
                         Field<8, &T::authorization>{"authorization-data"})
        .application(2);
  }
};

// A KRB-ERROR (§5.9.1).
struct KrbError {
  std::int32_t version = kVersion;
  std::int32_t type = kError;
  std::optional<Instant> client_time;
  std::optional<std::int32_t> client_microseconds;
  Instant server_time;
  std::int32_t server_microseconds = 0;
  std::int32_t code = 0;
  std::optional<std::string_view> client_realm;
  std::optional<PrincipalName> client;
  std::string_view realm;
  PrincipalName server;
  std::optional<std::string_view> text;
  std::optional<ByteView> data;

  static constexpr auto schema() {
    using T = KrbError;
    return der::sequence("KRB-ERROR", Field<0, &T::version>{"pvno"}, Field<1, &T::type>{"msg-type"},
                         Field<2, &T::client_time>{"ctime"}, Field<3, &T::client_microseconds>{"cusec"},
                         Field<4, &T::server_time>{"stime"}, Field<5, &T::server_microseconds>{"susec"},
                         Field<6, &T::code>{"error-code"}, Field<7, &T::client_realm>{"crealm"},
                         Field<8, &T::client>{"cname"}, Field<9, &T::realm>{"realm"},
                         Field<10, &T::server>{"sname"}, Field<11, &T::text>{"e-text"},
                         Field<12, &T::data>{"e-data"})
        .application(kError);
  }
};

// PA-ENC-TS-ENC, the time that a client encrypts to prove that it has its key (§5.2.7.2).
struct EncryptedTimestamp {
  Instant time;
  std::optional<std::int32_t> microseconds;

  static constexpr auto schema() {
    using T = EncryptedTimestamp;
    return der::sequence("PA-ENC-TS-ENC", Field<0, &T::time>{"patimestamp"},
                         Field<1, &T::microseconds>{"pausec"});
  }
};

// One entry of ETYPE-INFO2, which tells a client how to derive its key (§5.2.7.5).
struct EnctypeInfo {
  std::int32_t enctype = 0;
  std::optional<std::string_view> salt;
  std::optional<Bytes> parameters;

  static constexpr auto schema() {
    using T = EnctypeInfo;
    return der::sequence("ETYPE-INFO2-ENTRY", Field<0, &T::enctype>{"etype"}, Field<1, &T::salt>{"salt"},
                         Field<2, &T::parameters>{"s2kparams"});
  }
};

// Whether the bytes begin with the tag of that type of message.
inline bool is_message(ByteView bytes, std::int32_t type) {
  return !bytes.empty() && bytes.front() == der::application(type);
}

// Encodes a KdcRequest or a KdcReply under the tag of its type.
template <class Message>
Bytes encode_message(const Message& message) {
  return der::encode_tagged(der::application(message.type), message);
}

// Decodes a KdcRequest or a KdcReply, and checks its version and type.
template <class Message>
Result<Message> decode_message(ByteView bytes, std::int32_t type) {
  TRY_ASSIGN(message, der::decode_tagged<Message>(der::application(type), bytes));
  if (message.version != kVersion || message.type != type) {
    return fail(cause::malformed, "the message is not of Kerberos 5, or its type is not its tag");
  }
  return message;
}

}  // namespace sesame::krb
