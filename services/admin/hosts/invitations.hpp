// The invitations with which hosts join: who may make one, and how the store keeps it.
#pragma once

#include "services/admin/hosts/token.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// An invitation lasts this long unless its maker says otherwise, and never longer than the second.
inline constexpr Seconds kDefaultInvitationLife = std::chrono::hours(1);
inline constexpr Seconds kMaxInvitationLife = std::chrono::days(7);

// The choices of `sesamectl host invite`.
struct InviteOptions {
  std::string host;
  Seconds life = kDefaultInvitationLife;
  std::optional<std::string> server;  // This is the server's name or address, as the new host reaches it.
  bool replace = false;               // The join may end the keys that the host has.
};

// The login with which an invitation was made from another host.
struct InvitingLogin {
  std::int64_t account = 0;
  pac::LoginStanding standing;
  store::Names indicators;

  static constexpr auto schema() {
    using T = InvitingLogin;
    return der::sequence("InvitingLogin", der::Field<0, &T::account>{"account"},
                         der::Field<1, &T::standing>{"standing"},
                         der::Field<2, &T::indicators>{"indicators"});
  }
};

// What an invitation says. It borrows its bytes.
struct Invitation {
  ByteView key;  // This is `JoinToken::key`.
  Instant made;
  Instant expires;
  std::string maker;
  std::optional<InvitingLogin> login;
  std::optional<std::string> server;
  bool replace = false;
  // Once a host has joined, this is the hash of its public key and of the keys that it was given.
  std::optional<ByteView> joined;

  static constexpr auto schema() {
    using T = Invitation;
    using der::Field;
    return der::sequence("Invitation", Field<0, &T::key>{"key"}, Field<1, &T::made>{"made"},
                         Field<2, &T::expires>{"expires"}, Field<3, &T::maker>{"maker"},
                         Field<4, &T::login>{"login"}, Field<5, &T::server>{"server"},
                         Field<6, &T::replace>{"replace"}, Field<7, &T::joined>{"joined"});
  }
};

// Format 1 of the store's table "invitations", where its name is the host's. The invitation is sealed under
// the password master key, so that neither the KDS nor the directory's administrator can read or make one.
struct SealedInvitation {
  std::int32_t version = 1;
  Instant expires;  // This copy says only when the record may be removed.
  Bytes sealed;

  static constexpr auto schema() {
    using T = SealedInvitation;
    return der::sequence("SealedInvitation", der::Field<0, &T::version>{"version"},
                         der::Field<1, &T::expires>{"expires"}, der::Field<2, &T::sealed>{"sealed"});
  }
};

// Returns a host's invitation, or nothing if it has none that a master key opens.
Result<std::optional<Opened<Invitation>>> find_invitation(store::Store& store, const Settings& settings,
                                                          const std::string& host);

// Adds or replaces a host's invitation, inside the caller's transaction.
Result<> put_invitation(store::Store& store, const Settings& settings, const std::string& host,
                        const Invitation& invitation);

// Removes every invitation from a copy of the store, inside the caller's transaction.
Result<> remove_invitations(store::Store& store);

// Fails unless somebody with these permissions may have the host join now, and so be given its keys.
Result<> check_may_invite(store::Store& store, const Settings& settings,
                          const rights::Permissions& permissions, const std::string& host, bool replace,
                          Instant now);

// What `invite_host` made.
struct InvitedHost {
  JoinToken token;
  Instant expires;
};

// Makes an invitation, which takes the place of any earlier one for the host. Nothing else changes until the
// host joins.
Result<InvitedHost> invite_host(AdminSession& session, const InviteOptions& options);

}  // namespace sesame::admin
