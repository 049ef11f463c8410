// Turns policy's entries into the two sides of `pac::decide_access`. It does no I/O, so it serves as well for
// a policy that is not yet stored.
#pragma once

#include "libpac/access.hpp"
#include "libtoken/rpc/login_record.hpp"
#include "services/store/store.hpp"

namespace sesame::access {

// What policy says of an account of this domain, in the role that its login acts in.
struct Subject {
  const store::Account& account;
  const store::Profile& profile;
  const store::Role& role;
  // This is the profile of the service that asserted the login, if one did.
  const store::Profile* asserter = nullptr;

  // Says whether the asserter may impersonate one of the account's groups.
  bool may_be_impersonated() const;
};

// Returns what a login with these facts proves under today's policy. It fails if policy no longer grants what
// the scope names, or no longer lets a member of the chain act for her.
Result<pac::Caller> caller_of(const std::string& realm, const Subject& subject, const rpc::LoginFacts& facts,
                              bool is_forwarded);

// Drops what does not bind a ticket while the switch `scoped-logins` is off: where the role is valid, its
// restrictions and its delegates.
void drop_unenforced(pac::Caller& caller);

// Describes a service of this domain.
pac::Callee callee_of(const std::string& realm, const store::Account& service, store::Profile profile);

}  // namespace sesame::access
