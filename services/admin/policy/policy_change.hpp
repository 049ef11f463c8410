// The only code that puts and removes accounts, roles and trusts as policy describes them. It knows which
// logins and PACs each change outdates, and revokes them in the same transaction.
#pragma once

#include <set>

#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"
#include "services/store/keyring.hpp"

namespace sesame::admin {

class Registrar;

// A series of edits inside one transaction. Each edit is compared with the policy as it was when the
// transaction began, so an entry may be edited only once. An edit does not check the names that its entry
// refers to; callers do that with an EntryChecker.
class PolicyChange {
 public:
  // Makes the edits. It is called again, with a new PolicyChange, if another writer came between.
  using Edits = std::function<Result<>(PolicyChange&)>;

  // How the edits are made.
  enum class Mode : std::uint8_t {
    commit,
    dry_run,  // They are only tried, with read access.
    // They are stored, and concern only accounts that are named to `load`. That is quick in any domain.
    commit_loaded,
  };

  // Makes the edits, revokes what they outdate, and updates the PVFs' certificates and the CRL, all or
  // nothing. Returns the names of the accounts whose PACs were revoked, in order. The history calls the
  // change `action`.
  static Result<store::Names> run(AdminSession& session, const std::string& action, Mode mode,
                                  const Edits& edits);

  // Returns the policy as it was before the edits.
  const Policy& stored() const { return stored_; }

  // Adds the account with this name or alias to `stored`, if there is one.
  Result<> load(std::string_view name);

  // Adds to `stored` the accounts that the checks of `member` depend on: those whose names it could clash
  // with, those that it lists, and the other services of its PVF.
  Result<> load_neighbours(const Member& member);

  // Returns the keys, or fails if they are a foreign KDC's. Users' keys are there only in `commit_loaded`.
  Result<store::Keyring*> keyring() const;

  // Returns the transaction's registrar, for an edit that certifies a PVF. A dry run has none.
  Registrar& registrar() {
    concerns_pvfs_ = concerns_certificates_ = true;
    return *registrar_;
  }

  // Adds or replaces a user, a service or one direction of a trust. A change of privileges revokes the
  // account's PACs. Disabling it, or moving its keys to another holder, ends its logins too.
  Result<> put_account(Member member);

  // Removes a stored account, and ends its logins and PACs. A user or a service can be restored for a while.
  Result<> remove_account(const Member& old);

  // Puts back an account with its id, keys and login state. The logins that were ended stay so.
  Result<> put_back(const Member& member, const std::vector<store::SealedKey>& keys,
                    const store::LoginState& state);

  // Gives a stored account another name, and ends its logins and PACs. It keeps its id and keys, but not its
  // certificates, which bear the old name.
  Result<> rename_account(const Member& old, const Member& renamed);

  // Makes a stored user a service, or the reverse, with these keys, and ends its logins and PACs. The caller
  // must see to it that a service gets no password's keys.
  Result<> convert_account(const Member& old, const Member& converted, const krb::KeySet& keys);

  // Adds, replaces or removes an administrator or a password policy, which are applied whenever they are
  // used.
  Result<> put_entry(std::string_view table, const std::string& name, std::optional<Bytes> contents);

  // Adds or replaces a role. A change revokes the PACs that were issued in it, unless it is only to who may
  // hold the role for a time.
  Result<> put_role(const store::Role& role);

  // Removes a role and its temporary grants, and revokes the PACs that were issued in it.
  Result<> remove_role(const std::string& name);

  // Replaces all the rules. It revokes nothing, as rules are applied whenever a ticket or a PAC is used.
  Result<> put_rules(const pac::RuleList& rules);

  // Replaces the `login_methods` of the domain. It ends no login that has been made.
  Result<> put_login_methods(const store::Names& methods);

  // Sets `first_token_by_password`. It removes no token that has been enrolled.
  Result<> put_first_token_by_password(bool is_allowed);

  // Fails unless the feature `scoped-logins` is on. `what` names the setting that needs it.
  Result<> check_logins_are_scoped(std::string_view what) const;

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
  PolicyChange(store::Store& store, const AdminSession& session, store::Keyring* keyring, Mode mode,
               Policy stored)
      : store_(&store),
        session_(&session),
        settings_(&session.settings()),
        keyring_(keyring),
        is_dry_run_(mode == Mode::dry_run),
        stored_(std::move(stored)) {}

  Result<> check_kdc_is_ours(std::string_view what) const;
  Result<> prepare_login_demands(const Member& member);
  Result<> raise_format_for(std::string_view what);
  Result<> raise_format_for(const Member& member);
  Result<> note_concerns(const store::Account& account);
  Result<> drop_grants_of(const std::string& role);
  void note_outdated(const Member& old, const Member& wanted);
  Result<> revoke_outdated_roles(Instant now);
  Result<store::Names> revoke_outdated(Instant now);

  store::Store* store_;
  const AdminSession* session_;
  const Settings* settings_;
  store::Keyring* keyring_;
  Registrar* registrar_ = nullptr;
  bool is_dry_run_;
  bool concerns_pvfs_ = false;          // An edit may have changed what some PVF is told.
  bool concerns_certificates_ = false;  // An edited account has a certificate, or is named in a PVF's.
  Policy stored_;
  std::map<std::string, Outdated> outdated_accounts_;
  std::set<std::string> outdated_roles_;
  std::set<std::string> narrowed_trust_groups_;  // The trust groups that a service has left.
  std::vector<store::Account> moved_;            // The services whose keys have passed to another holder.
};

}  // namespace sesame::admin
