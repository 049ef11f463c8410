// The only code that puts and removes accounts, roles and trusts as policy describes them. It knows which
// logins and PACs each change outdates, and revokes them in the same transaction.
#pragma once

#include <set>

#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"
#include "services/store/keyring.hpp"

namespace sesame::admin {

// A series of edits inside one transaction. Each edit is compared with the policy as it was when the
// transaction began, so an entry may be edited only once. An edit does not check the names that its entry
// refers to; callers do that with an EntryChecker.
class PolicyChange {
 public:
  // Makes the edits. It is called again, with a new PolicyChange, if another writer came between.
  using Edits = std::function<Result<>(PolicyChange&)>;

  // Whether the edits are stored, or only tried with read access.
  enum class Mode : std::uint8_t { commit, dry_run };

  // Makes the edits, revokes what they outdate, and updates the PVFs' certificates and the CRL, all or
  // nothing. Returns the names of the accounts whose PACs were revoked, in order.
  static Result<store::Names> run(AdminSession& session, Mode mode, const Edits& edits);

  // Returns the policy as it was before the edits.
  const Policy& stored() const { return stored_; }

  // Adds or replaces a user, a service or one direction of a trust. A change of privileges revokes the
  // account's PACs. Disabling it, or moving its keys to another holder, ends its logins too.
  Result<> put_account(Member member);

  // Removes a stored account with its keys, and ends its logins and PACs.
  Result<> remove_account(const Member& old);

  // Adds or replaces a role. A change revokes the PACs that were issued in it.
  Result<> put_role(const store::Role& role);

  // Removes a role, and revokes the PACs that were issued in it.
  Result<> remove_role(const std::string& name);

  // Replaces all the rules. It revokes nothing, as rules are applied whenever a ticket or a PAC is used.
  Result<> put_rules(const pac::RuleList& rules);

  // Returns the store, for reading what the policy does not hold.
  store::Store& store() const { return *store_; }

  // Adds or replaces the bundle of a trusted domain.
  Result<> put_bundle(const rpc::Bundle& bundle);

  // Removes the bundle of a trusted domain.
  Result<> remove_bundle(const std::string& realm);

 private:
  // How much of an account's past a change revokes.
  enum class Outdated : std::uint8_t { pacs, logins_and_pacs };

  // Beside a foreign KDC `keyring` is null, as the keys are that KDC's.
  PolicyChange(store::Store& store, const Settings& settings, store::Keyring* keyring, Mode mode,
               Policy stored)
      : store_(&store),
        settings_(&settings),
        keyring_(keyring),
        is_dry_run_(mode == Mode::dry_run),
        stored_(std::move(stored)) {}

  Result<> check_logins_are_scoped(std::string_view what) const;
  void note_outdated(const Member& old, const Member& wanted);
  Result<> revoke_outdated_roles(Instant now);
  Result<store::Names> revoke_outdated(Instant now);

  store::Store* store_;
  const Settings* settings_;
  store::Keyring* keyring_;
  bool is_dry_run_;
  bool concerns_pvfs_ = false;  // An edit may have changed what some PVF is told.
  Policy stored_;
  std::map<std::string, Outdated> outdated_accounts_;
  std::set<std::string> outdated_roles_;
  std::set<std::string> narrowed_trust_groups_;  // The trust groups that a service has left.
  std::vector<store::Account> moved_;            // The services whose keys have passed to another holder.
};

}  // namespace sesame::admin
