// The client and the service of a login request, with all that the AS reads of them before it checks a proof.
#pragma once

#include "libpac/revocation.hpp"
#include "services/as/card_policy.hpp"
#include "services/kdc/grant.hpp"

namespace sesame::as {

// What the store says of a login's client and service.
struct Parties {
  // This is the account's own name, and not an alias.
  krb::Principal client;
  // An anonymous client has no account.
  std::optional<store::Account> account;
  kdc::Server server;

  // These are the account's current keys.
  krb::KeySet keys;
  store::LoginState state;
  pac::Counters revocations_seen;
  CardPolicy cards;

  // The account has a token for one-time codes.
  bool has_token = false;

  // This is the `login_methods` that binds the client. Anonymous armor is never bound.
  store::Names login_methods;

  // A KDS of the first release may see the ticket unless `scoped-logins` is on.
  bool records_indicators = false;

  // These are the password service's keys, which every AS has and the KDS lacks. They are read only for a
  // request that may need a cookie.
  krb::KeySet cookie_keys;

  // Returns whether the client asks for an anonymous ticket.
  bool is_anonymous() const { return !account; }

  // Returns whether the client asks for a ticket to the password service.
  bool is_for_password_change() const;
};

// Takes the request's armor off, checks its options, and looks its parties up. It sees every change to the
// store that was complete at the time `received`.
Result<Parties> read_parties(kdc::Realm& realm, kdc::Exchange& exchange, store::Store::SteadyTime received,
                             telemetry::AuditRecord& audit_record);

}  // namespace sesame::as
