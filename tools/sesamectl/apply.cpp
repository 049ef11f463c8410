#include "tools/sesamectl/apply.hpp"

#include <set>
#include <thread>

#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"
#include "services/store/pending_changes.hpp"
#include "tools/console/progress.hpp"
#include "tools/sesamectl/bundle.hpp"
#include "tools/sesamectl/certificates.hpp"
#include "tools/sesamectl/host_limits.hpp"
#include "tools/sesamectl/policy.hpp"

namespace sesame::admin {
namespace {

using store::Kind;

std::string title_of(const store::Account& account) {
  if (account.kind == Kind::trust) return cat("trust ", account.name);
  return cat(account.kind == Kind::user ? "user " : "service ", account.name);
}

// Whether a PAC that was issued before may now say too much, or too little.
bool outdates_pacs(const Member& old, const Member& wanted) {
  const auto as_in_pacs = [](store::Profile profile) {
    profile.aliases = profile.run_as = profile.trust_groups = profile.understands = {};
    return profile;
  };
  return old.account.limits.expires != wanted.account.limits.expires ||
         as_in_pacs(old.profile) != as_in_pacs(wanted.profile);
}

// Whether the service's keys pass to another holder: between a keytab and a PVF, or between two PVFs.
bool changes_key_holder(const Member& old, const Member& wanted) {
  return old.account.kind != wanted.account.kind || old.account.pvf != wanted.account.pvf;
}

// Whether the two differ in more than what is remembered of an import.
bool differs_in_effect(const Member& old, Member wanted) {
  wanted.account.imported = old.account.imported;
  return old != wanted;
}

// An empty or wrong file would otherwise remove every account, and its keys with it.
Result<> check_prune_is_meant(const Policy& stored, const Policy& wanted, const std::string& path) {
  const auto count_accounts = [](const Policy& policy, bool with_trusts) {
    return std::ranges::count_if(policy.members, [&](const auto& entry) {
      return entry.second.account.is_in_policy() && (with_trusts || entry.second.account.kind != Kind::trust);
    });
  };
  if (count_accounts(wanted, false) > 0) return {};
  // A file that lists only trusts may remove trusts and roles, but no user or service.
  const auto accounts = count_accounts(stored, wanted.members.empty());
  const bool is_empty = wanted.members.empty() && wanted.roles.empty();
  if (accounts == 0 && (stored.roles.empty() || !is_empty)) return {};
  return fail(cause::bad_settings, quote(path), " lists no account, so --prune would remove all ",
              accounts > 0 ? cat(accounts, " accounts and their keys") : cat(stored.roles.size(), " roles"),
              "; add --force if you mean that");
}

// A login's time is in whole seconds, and the old key worked until the change was committed. So the logins
// are ended once more, with all of this second's, and it returns when that second is over.
Result<> end_logins_so_far(store::Store& store, const Settings& settings,
                           const std::vector<store::Account>& accounts) {
  if (accounts.empty()) return {};
  const Instant now = current_time();
  const Instant next_second = whole_seconds(now) + Seconds(1);
  const auto revoke_all = [&]() -> Result<> {
    for (const store::Account& account : accounts)
      TRY(store::revoke(store, account, settings, now, next_second));
    return {};
  };
  TRY(store.transaction(store::Access::write, revoke_all));
  std::this_thread::sleep_for(std::min<Duration>(next_second - current_time(), Seconds(1)));
  return {};
}

// A PAC may name a service that its role reached only through one of these.
store::Names narrowed_trust_groups(const Policy& stored, const Policy& wanted) {
  std::set<std::string> groups;
  for (const auto& [name, old] : stored.members) {
    const auto listed = wanted.members.find(name);
    for (const std::string& group : old.profile.trust_groups) {
      if (listed != wanted.members.end() &&
          std::ranges::count(listed->second.profile.trust_groups, group) == 0)
        groups.insert(group);
    }
  }
  return {groups.begin(), groups.end()};
}

class Applier {
 public:
  // Beside a foreign KDC there is no keyring, as the keys are that KDC's.
  Applier(const Settings& settings, store::Store& store, store::Keyring* keyring, const ApplyOptions& options)
      : settings_(&settings), store_(&store), keyring_(keyring), options_(&options) {}

  Result<Report> apply(const Policy& stored, const Policy& wanted) {
    console::Progress progress("applying accounts");
    for (std::size_t done = 0; const auto& [name, member] : wanted.members) {
      progress.update(++done, wanted.members.size());
      const auto old = stored.members.find(name);
      TRY(put_member(member, old == stored.members.end() ? nullptr : &old->second));
    }
    for (const auto& [name, role] : wanted.roles) {
      const auto old = stored.roles.find(name);
      if (old != stored.roles.end() && old->second == role) continue;
      (old == stored.roles.end() ? added_ : changed_).push_back(cat("role ", name));
      if (!options_->is_dry_run) TRY(store_->put_role(role));
    }
    for (const auto& [name, member] : stored.members) {
      if (!member.account.is_in_policy() || wanted.members.contains(name)) continue;
      if (should_remove(title_of(member.account))) TRY(store_->remove_account(member.account));
    }
    for (const auto& [name, role] : stored.roles) {
      if (!wanted.roles.contains(name) && should_remove(cat("role ", name))) TRY(store_->remove_role(name));
    }
    TRY(put_bundles(stored, wanted));
    TRY(revoke_outdated(stored, wanted));
    return report();
  }

  // The services whose keys have passed to another holder.
  const std::vector<store::Account>& moved() const { return moved_; }

 private:
  // A change of privileges ends an account's PACs. To be disabled, removed or moved ends its logins too.
  Result<> revoke_outdated(const Policy& stored, const Policy& wanted) {
    const store::Names narrowed = narrowed_trust_groups(stored, wanted);
    const auto has_changed = [&](const std::string& name) {
      const auto before = stored.roles.find(name);
      const auto after = wanted.roles.find(name);
      if (before == stored.roles.end()) return false;
      return std::ranges::find_first_of(narrowed, before->second.trust_groups) != narrowed.end() ||
             (after == wanted.roles.end() ? options_->prune : before->second != after->second);
    };
    const Instant now = current_time();
    for (const auto& [name, old] : stored.members) {
      if (!old.account.is_in_policy() || old.account.kind == Kind::trust || old.account.is_disabled) continue;
      const auto listed = wanted.members.find(name);
      const Member& member = listed == wanted.members.end() ? old : listed->second;
      const bool has_moved = changes_key_holder(old, member);
      if (has_moved) moved_.push_back(old.account);
      const bool has_ended =
          has_moved || (listed == wanted.members.end() ? options_->prune : member.account.is_disabled);
      if (!has_ended && !outdates_pacs(old, member) && std::ranges::none_of(old.profile.roles, has_changed))
        continue;
      revoked_.push_back(name);
      if (!options_->is_dry_run)
        TRY(store::revoke(*store_, old.account, *settings_, now, has_ended ? whole_seconds(now) : Instant()));
    }
    return {};
  }

  Result<> put_bundles(const Policy& stored, const Policy& wanted) {
    for (const auto& [realm, bundle] : wanted.bundles) {
      const auto old = stored.bundles.find(realm);
      if (old != stored.bundles.end() && old->second == bundle) continue;
      (old == stored.bundles.end() ? added_ : changed_)
          .push_back(cat("bundle of ", realm, " with the fingerprint ", fingerprint_of(bundle)));
      if (!options_->is_dry_run) TRY(store_->put_record(store::kBundleTable, {realm, der::encode(bundle)}));
    }
    for (const auto& [realm, bundle] : stored.bundles) {
      const bool is_listed =
          wanted.members.contains(store::trust_name(realm, settings_->realm, settings_->realm));
      if (wanted.bundles.contains(realm) || (!is_listed && !options_->prune)) continue;
      if (is_listed) changed_.push_back(cat("trust ", realm, ", which has no bundle now"));
      if (!options_->is_dry_run) TRY(store_->remove_record(store::kBundleTable, realm));
    }
    return {};
  }

  Result<> put_member(Member member, const Member* old) {
    store::Account& account = member.account;
    account.id = old != nullptr ? old->account.id : store::new_account_id();
    const store::Imported imported = account.imported.value_or(store::Imported());
    if (imported.is_disabled || imported.limits.expires) held_by_import_.push_back(title_of(account));
    if (old != nullptr && *old == member) return {};
    if (old != nullptr && (old->account.kind == Kind::user) != (account.kind == Kind::user)) {
      return fail(cause::bad_settings, quote(account.name),
                  " cannot change between user and service; remove it with --prune first");
    }
    if (old == nullptr || differs_in_effect(*old, member))
      (old == nullptr ? added_ : changed_).push_back(title_of(account));
    if (options_->is_dry_run) return {};
    TRY(store_->put_account(account, member.profile));
    if (old != nullptr && old->account.kind == account.kind) return {};
    if (keyring_ == nullptr) return {};
    return account.kind == Kind::service ? keyring_->set_random_keys(account) : store_->put_keys(account, {});
  }

  bool should_remove(std::string title) {
    unlisted_.push_back(std::move(title));
    return options_->prune && !options_->is_dry_run;
  }

  Report report() const {
    Report report;
    report.set("added", added_)
        .set("changed", changed_)
        .set("removed", options_->prune ? unlisted_ : store::Names());
    if (!revoked_.empty()) report.set("PACs revoked", revoked_);
    if (!options_->prune && !unlisted_.empty()) {
      report.set("kept", unlisted_).set("note", "what the file does not list is kept; --prune removes it");
    }
    if (!held_by_import_.empty()) {
      report.set("still disabled or expiring as imported", held_by_import_)
          .set("to change that", "give the account `disabled` or `expires`, or `keep_imported = false`");
    }
    if (options_->is_dry_run) report.set("dry-run", true);
    return report;
  }

  const Settings* settings_;
  store::Store* store_;
  store::Keyring* keyring_;
  const ApplyOptions* options_;
  store::Names added_;
  store::Names changed_;
  store::Names unlisted_;
  store::Names revoked_;
  store::Names held_by_import_;
  std::vector<store::Account> moved_;
};

}  // namespace

Result<Report> apply(const Settings& settings, const ApplyOptions& options) {
  const std::string path = options.file.value_or(path_in(folder_of(settings.path), "domain.toml"));
  const store::Access access = options.is_dry_run ? store::Access::read : store::Access::write;
  if (!options.is_dry_run) TRY(store::settle_changes(settings));
  if (options.is_dry_run) TRY(store::check_no_pending_change(settings));
  TRY_ASSIGN(opened, store::Store::open(settings, access));
  auto keyring = store::Keyring::open(settings, *opened, store::Reach::service_keys);
  if (!settings.foreign_kdc) TRY(keyring);
  std::vector<store::Account> moved;
  const auto change = [&]() -> Result<Report> {
    TRY_ASSIGN(stored, stored_policy(*opened));
    TRY_ASSIGN(wanted, read_policy(path, settings.realm, stored, options.prune));
    TRY(check_host_limits(stored, wanted, settings.realm, options.prune));
    if (options.prune && !options.is_forced) TRY(check_prune_is_meant(stored, wanted, path));
    Applier applier(settings, *opened, keyring ? &*keyring : nullptr, options);
    TRY_ASSIGN(applied, applier.apply(stored, wanted));
    moved = applier.moved();
    return applied;
  };
  if (options.is_dry_run) return opened->atomically(access, change);
  Report report;
  const Result<> recorded =
      Registrar::run(settings, *opened, current_time(), [&](Registrar& registrar) -> Result<> {
        TRY_ASSIGN(changed, change());
        report = std::move(changed);
        TRY(recertify_pvfs(registrar));
        return {};
      });
  TRY(recorded);
  TRY(end_logins_so_far(*opened, settings, moved)
          .within(
              "the change is stored, but `sesamectl revoke` must end the last logins of each moved service"));
  return report;
}

}  // namespace sesame::admin
