// The operations that put or remove one account, role or trust.
//
// Each is one PolicyChange, so it revokes what it outdates, all or nothing, and returns the names of the
// accounts whose PACs it revoked. Each checks the entry's own name, the roles and the PVF that an account
// refers to, and the limits of PVFs. The other lists, such as aliases and targets, are stored as they are
// given, and only `read_policy` checks those.
#pragma once

#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Adds or replaces a user or a service. The id in `member` is ignored.
Result<store::Names> put_account(AdminSession& session, const Member& member);

// Removes a user or a service, with its keys. `name` is as the store keeps it.
Result<store::Names> remove_account(AdminSession& session, const std::string& name);

// Adds or replaces a role.
Result<store::Names> put_role(AdminSession& session, const store::Role& role);

// Removes a role. It fails while an account lists the role.
Result<store::Names> remove_role(AdminSession& session, const std::string& name);

// A trust with another realm, as one section of domain.toml describes it.
struct TrustEntry {
  std::string realm;
  bool is_incoming = true;  // The other realm's users may come here.
  bool is_outgoing = true;  // Our users may go there.
  store::Profile profile;
  std::optional<rpc::Bundle> bundle;
};

// Adds or replaces both directions of a trust, and its bundle. It keeps the keys that they have.
Result<store::Names> put_trust(AdminSession& session, const TrustEntry& trust);

// Removes both directions of a trust, and its bundle.
Result<store::Names> remove_trust(AdminSession& session, const std::string& other_realm);

}  // namespace sesame::admin
