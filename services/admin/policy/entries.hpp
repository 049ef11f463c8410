// The operations that put or remove one account, role or trust.
//
// Each is one PolicyChange, so it revokes what it outdates, all or nothing, and returns the names of the
// accounts whose PACs it revoked. Each refuses what domain.toml would refuse, as both use EntryChecker, and
// stores names in the same form. An empty list stands for a key that the file leaves out.
#pragma once

#include "services/admin/policy/entry_checker.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// These return a user or a service as the store keeps it, or the first mistake in it. The first is for one of
// many, which `checker` knows of, and leaves the limits of a PVF to the caller.
Result<Member> checked_member(EntryChecker& checker, Member member, const std::string& realm);
Result<Member> checked_member(const Policy& stored, const Member& member, const std::string& realm);

// Fails if anything that stays in the policy lists an account that `is_removed` selects.
Result<> check_unlisted(const Policy& stored, const std::function<bool(const std::string&)>& is_removed);

// Adds or replaces a user or a service. The id in `member` is ignored.
Result<store::Names> put_account(AdminSession& session, const Member& member);

// Removes a user or a service, with its keys. `name` is as the store keeps it. It fails while a role or
// another account lists the service.
Result<store::Names> remove_account(AdminSession& session, const std::string& name);

// Adds or replaces a role. A role that lists groups always replaces its holder's groups.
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

// Removes both directions of a trust, and its bundle. It fails while a role or an account lists a service of
// that realm.
Result<store::Names> remove_trust(AdminSession& session, const std::string& other_realm);

}  // namespace sesame::admin
