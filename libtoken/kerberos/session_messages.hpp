// The messages that follow an AP-REQ: AP-REP, KRB-PRIV and KRB-CRED (RFC 4120 §5.5.2, §5.7, §5.8).
#pragma once

#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// An AP-REP, by which a server proves itself to a client.
struct ApReply {
  std::int32_t version = kVersion;
  std::int32_t type = kApRep;
  EncryptedData encrypted;

  static constexpr auto schema() {
    using T = ApReply;
    return der::sequence("AP-REP", Field<0, &T::version>{"pvno"}, Field<1, &T::type>{"msg-type"},
                         Field<2, &T::encrypted>{"enc-part"})
        .application(kApRep);
  }
};

// The encrypted part of an AP-REP, which repeats the authenticator's time.
struct EncApReplyPart {
  Instant time;
  std::int32_t microseconds = 0;
  std::optional<EncryptionKey> subkey;
  std::optional<std::uint32_t> sequence_number;

  static constexpr auto schema() {
    using T = EncApReplyPart;
    return der::sequence("EncAPRepPart", Field<0, &T::time>{"ctime"}, Field<1, &T::microseconds>{"cusec"},
                         Field<2, &T::subkey>{"subkey"},
                         Field<3, &T::sequence_number, SignedOrUnsigned>{"seq-number"})
        .application(27);
  }
};

// A KRB-PRIV, which carries encrypted data.
struct PrivateMessage {
  std::int32_t version = kVersion;
  std::int32_t type = kPriv;
  EncryptedData encrypted;

  static constexpr auto schema() {
    using T = PrivateMessage;
    return der::sequence("KRB-PRIV", Field<0, &T::version>{"pvno"}, Field<1, &T::type>{"msg-type"},
                         Field<3, &T::encrypted>{"enc-part"})
        .application(kPriv);
  }
};

// The encrypted part of a KRB-PRIV.
struct EncPrivatePart {
  ByteView data;
  std::optional<Instant> time;
  std::optional<std::int32_t> microseconds;
  std::optional<std::uint32_t> sequence_number;
  std::optional<HostAddress> sender;  // Required, but Heimdal leaves it out.
  std::optional<HostAddress> recipient;

  static constexpr auto schema() {
    using T = EncPrivatePart;
    return der::sequence("EncKrbPrivPart", Field<0, &T::data>{"user-data"}, Field<1, &T::time>{"timestamp"},
                         Field<2, &T::microseconds>{"usec"},
                         Field<3, &T::sequence_number, SignedOrUnsigned>{"seq-number"},
                         Field<4, &T::sender>{"s-address"}, Field<5, &T::recipient>{"r-address"})
        .application(28);
  }
};

// A request to change or set a password (RFC 3244 §2).
struct PasswordChange {
  ByteView password;
  std::optional<PrincipalName> target;
  std::optional<std::string_view> target_realm;

  static constexpr auto schema() {
    using T = PasswordChange;
    return der::sequence("ChangePasswdData", Field<0, &T::password>{"newpasswd"},
                         Field<1, &T::target>{"targname"}, Field<2, &T::target_realm>{"targrealm"});
  }
};

// A KRB-CRED, which forwards tickets.
struct CredentialMessage {
  std::int32_t version = kVersion;
  std::int32_t type = kCred;
  std::vector<der::Encoded<Ticket>> tickets;
  EncryptedData encrypted;

  static constexpr auto schema() {
    using T = CredentialMessage;
    return der::sequence("KRB-CRED", Field<0, &T::version>{"pvno"}, Field<1, &T::type>{"msg-type"},
                         Field<2, &T::tickets>{"tickets"}, Field<3, &T::encrypted>{"enc-part"})
        .application(kCred);
  }
};

// The session key and the description of one forwarded ticket.
struct CredentialInfo {
  EncryptionKey key;
  std::optional<std::string_view> client_realm;
  std::optional<PrincipalName> client;
  std::optional<TicketFlags> flags;
  std::optional<Instant> auth_time;
  std::optional<Instant> start;
  std::optional<Instant> end;
  std::optional<Instant> renew_till;
  std::optional<std::string_view> server_realm;
  std::optional<PrincipalName> server;
  std::optional<std::vector<HostAddress>> addresses;

  static constexpr auto schema() {
    using T = CredentialInfo;
    return der::sequence("KrbCredInfo", Field<0, &T::key>{"key"}, Field<1, &T::client_realm>{"prealm"},
                         Field<2, &T::client>{"pname"}, Field<3, &T::flags, KerberosFlags>{"flags"},
                         Field<4, &T::auth_time>{"authtime"}, Field<5, &T::start>{"starttime"},
                         Field<6, &T::end>{"endtime"}, Field<7, &T::renew_till>{"renew-till"},
                         Field<8, &T::server_realm>{"srealm"}, Field<9, &T::server>{"sname"},
                         Field<10, &T::addresses>{"caddr"});
  }
};

// The encrypted part of a KRB-CRED.
struct EncCredentialPart {
  std::vector<CredentialInfo> tickets;
  std::optional<std::int64_t> nonce;
  std::optional<Instant> time;
  std::optional<std::int32_t> microseconds;
  std::optional<HostAddress> sender;
  std::optional<HostAddress> recipient;

  static constexpr auto schema() {
    using T = EncCredentialPart;
    return der::sequence("EncKrbCredPart", Field<0, &T::tickets>{"ticket-info"},
                         Field<1, &T::nonce, SignedOrUnsigned>{"nonce"}, Field<2, &T::time>{"timestamp"},
                         Field<3, &T::microseconds>{"usec"}, Field<4, &T::sender>{"s-address"},
                         Field<5, &T::recipient>{"r-address"})
        .application(29);
  }
};

}  // namespace sesame::krb
