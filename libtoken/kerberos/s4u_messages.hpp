// The padata with which a service asks for a ticket to itself in a user's name (S4U2Self, MS-SFU §2.2).
#pragma once

#include "libtoken/kerberos/encryption.hpp"
#include "libtoken/kerberos/messages.hpp"

namespace sesame::krb {

// These are the two types of padata. MIT sends both, and Java and Heimdal send only the first.
inline constexpr std::int32_t kPaForUser = 129;
inline constexpr std::int32_t kPaS4uX509User = 130;

// PA-FOR-USER (§2.2.1).
struct ForUser {
  PrincipalName user;
  std::string_view realm;
  Checksum checksum;
  std::string_view package;

  static constexpr auto schema() {
    using T = ForUser;
    return der::sequence("PA-FOR-USER", Field<0, &T::user>{"userName"}, Field<1, &T::realm>{"userRealm"},
                         Field<2, &T::checksum>{"cksum"}, Field<3, &T::package>{"auth-package"});
  }
};

// The options of an S4UUserID. With this one, the reply's checksum has a key usage of its own.
enum class S4uOption : std::uint8_t { use_reply_key_usage = 2 };

// S4UUserID (§2.2.2).
struct S4uUserId {
  std::int64_t nonce = 0;
  std::optional<PrincipalName> user;
  std::string_view realm;
  std::optional<ByteView> certificate;
  std::optional<der::Flags<S4uOption>> options;

  static constexpr auto schema() {
    using T = S4uUserId;
    return der::sequence("S4UUserID", Field<0, &T::nonce>{"nonce"}, Field<1, &T::user>{"cname"},
                         Field<2, &T::realm>{"crealm"}, Field<3, &T::certificate>{"subject-certificate"},
                         Field<4, &T::options, KerberosFlags>{"options"});
  }
};

// PA-S4U-X509-USER (§2.2.2).
struct S4uX509User {
  der::Encoded<S4uUserId> id;
  Checksum checksum;

  static constexpr auto schema() {
    using T = S4uX509User;
    return der::sequence("PA-S4U-X509-USER", Field<0, &T::id>{"user-id"}, Field<1, &T::checksum>{"checksum"});
  }
};

// Verifies the checksum of a PA-FOR-USER under the TGT's session key. It may be of the key's own type, or
// the HMAC-MD5 of RFC 4757 §4 that MS-SFU prescribes for every key.
Result<> verify_for_user(const ForUser& request, const Key& session_key);

// Returns the bytes that the checksum of a PA-FOR-USER covers.
Bytes checksummed_part(const ForUser& request);

}  // namespace sesame::krb
