// An open session of an application whose `on_revoke` is not "keep", and what ends it.
#pragma once

#include "libpac/revocation_list.hpp"
#include "libtoken/rpc/revocation_messages.hpp"

namespace sesame::pvf {

// Privileges that a session rests on, from the domain that can revoke them.
struct SessionPac {
  std::string realm;
  pac::PacStanding standing;

  static constexpr auto schema() {
    using T = SessionPac;
    return der::sequence("SessionPac", der::Field<0, &T::realm>{"realm"},
                         der::Field<1, &T::standing>{"standing"});
  }
};

// All the contexts that one client has at one service with the same privileges. Format 1 of a file in the
// folder "sessions" of a PVF's state.
struct Session {
  std::int32_t version = 1;
  std::string service;
  // This is the name by which the application knows the client.
  std::string client;
  // The application runs as this user.
  std::uint32_t user = 0;
  rpc::OnRevoke action = rpc::OnRevoke::refuse;

  // The session is followed until this time, and if `outlives_expiry` also while any of its processes runs.
  Instant expires;
  bool outlives_expiry = false;
  std::vector<std::int32_t> processes;

  // These are of the login that made the contexts. One that names no account cannot be revoked by itself.
  std::string realm;
  std::optional<std::int64_t> account_id;
  pac::LoginStanding login;

  // The initiator's PAC is first. Under plain Kerberos one stands for the privileges that were pulled.
  std::vector<SessionPac> pacs;
  // With this the PAS can tell whether a revocation of the first PAC takes anything away.
  std::optional<rpc::SessionQuery> query;

  // `Sessions` sets these two. Contexts that have the same key share a session.
  Bytes key;
  SessionHandle handle;

  // The session rests on a temporary role, and is ended at this time.
  std::optional<Instant> role_ends;

  // Notes the end of a temporary role, if these optional restrictions give one.
  void note_role_end(const pac::Names& optional_restrictions);

  // Fails if the session's temporary role has ended.
  Result<> check_role_lasts(Instant now) const;

  // Returns the key for a session as it is when it begins.
  Bytes make_key() const;

  static constexpr auto schema() {
    using T = Session;
    using der::Field;
    return der::sequence(
        "Session", Field<0, &T::version>{"version"}, Field<1, &T::service>{"service"},
        Field<2, &T::client>{"client"}, Field<3, &T::user>{"user"}, Field<4, &T::action>{"action"},
        Field<5, &T::expires>{"expires"}, Field<6, &T::outlives_expiry>{"outlivesExpiry"},
        Field<7, &T::processes>{"processes"}, Field<8, &T::realm>{"realm"},
        Field<9, &T::account_id>{"accountId"}, Field<10, &T::login>{"login"}, Field<11, &T::pacs>{"pacs"},
        Field<12, &T::query>{"query"}, Field<13, &T::key>{"key"}, Field<14, &T::handle>{"handle"},
        Field<15, &T::role_ends>{"roleEnds"});
  }
};

// Returns a domain's revocations. It fails with `untrusted_domain` only if the domain is known not to be
// trusted.
using ListOfRealm =
    std::function<Result<std::shared_ptr<const pac::RevocationList>>(const std::string& realm)>;

// Fails, with the reason, if the session has to end. Otherwise it returns the revocations of which only the
// PAS can tell whether they end it. A domain whose list cannot be had ends nothing.
Result<std::vector<pac::Revocation>> judge_session(const Session& session, const ListOfRealm& list_of);

}  // namespace sesame::pvf
