// What policy lets a PAC say, given what its owner asks for.
#pragma once

#include "libpac/privileges.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::access {

// The privileges and controls that a PAC will hold.
struct Entitlement {
  pac::Privileges privileges;
  pac::Controls controls;
  std::optional<pac::Link> link;
  // A role gave these, whether or not the privileges name it.
  bool is_in_role = false;
  // They last until this time, which is the end of a temporary role.
  Instant until = Instant::max();
  // This is that role, and the indicators that it requires.
  std::string role;
  store::Names require;

  // Fails unless a login with these indicators may act in the role.
  Result<> check_login(const store::Names& indicators) const;
};

// Returns when the named role ends, if the profile holds it at `now` only for a time.
std::optional<Instant> temporary_role_end(const store::Profile& profile,
                                          const std::optional<std::string>& name, Instant now);

// Returns the role that was asked for, or else the default one. An account with no role gets a nameless one,
// in which its own groups hold at any target. A temporary role must be asked for, and comes with the
// restriction of libpac/role_end.hpp.
Result<store::Role> role_for(store::Store& store, const store::Account& account,
                             const store::Profile& profile, const std::optional<std::string>& asked,
                             Instant now);

// Returns the privileges that the account has in the role, narrowed as `request` asks. It does no I/O.
Result<pac::Privileges> privileges_for(const std::string& realm, const store::Account& account,
                                       const store::Profile& profile, const store::Role& role,
                                       const rpc::PacRequest& request);

// Works out what `account` gets for `request`, or why it gets no PAC. `look_up` is passed to
// `Store::entitled_profile`.
Result<Entitlement> entitlement_of(store::Store& store, const std::string& realm,
                                   const store::Account& account, const rpc::PacRequest& request, Instant now,
                                   const store::MembershipLookup& look_up = nullptr);

}  // namespace sesame::access
