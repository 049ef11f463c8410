#include "services/admin/policy/apply.hpp"

#include <set>
#include <thread>

#include "services/admin/accounts/holds.hpp"
#include "services/admin/accounts/removed_accounts.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/host_limits.hpp"
#include "services/admin/policy/last_apply.hpp"
#include "services/admin/policy/login_demands.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/admin/policy/policy_change.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

using store::Kind;

AppliedEntry entry_of(const store::Account& account) {
  if (account.kind == Kind::trust) return {AppliedEntry::Kind::trust, account.name};
  return {account.kind == Kind::user ? AppliedEntry::Kind::user : AppliedEntry::Kind::service, account.name};
}

// Returns whether the two differ in more than the id, which the file lacks, and the record of an import.
bool differs_in_effect(const Member& old, Member wanted) {
  wanted.account.id = old.account.id;
  wanted.account.imported = old.account.imported;
  return old != wanted;
}

// An empty or wrong file would otherwise remove every account, and its keys with it.
Result<> check_prune_is_meant(const Policy& stored, const Policy& wanted, const std::string& path) {
  const auto count_accounts = [](const Policy& policy, bool with_trusts) {
    return std::ranges::count_if(policy.members, [&](const auto& entry) {
      if (entry.second.is_managed_by_commands()) return false;
      return with_trusts ? entry.second.account.is_in_policy() : is_user_or_service(entry.second.account);
    });
  };
  if (count_accounts(wanted, false) > 0) return {};
  // A file that lists only trusts may remove trusts and roles, but no user or service.
  const bool lists_no_account = count_accounts(wanted, true) == 0;
  const auto accounts = count_accounts(stored, lists_no_account);
  const bool is_empty = lists_no_account && wanted.roles.empty();
  if (accounts == 0 && (stored.roles.empty() || !is_empty)) return {};
  return fail(cause::bad_settings, quote(path), " lists no account, so --prune would remove all ",
              accounts > 0 ? cat(accounts, " accounts and their keys") : cat(stored.roles.size(), " roles"),
              "; add --force if you mean that");
}

// Turns the difference between the stored policy and the file into edits, and lists them.
class Applier {
 public:
  Applier(const AdminSession& session, PolicyChange& change, const Policy& wanted,
          const ApplyOptions& options)
      : session_(&session),
        change_(&change),
        stored_(&change.stored()),
        wanted_(&wanted),
        prune_(options.prune),
        lists_fields_(options.is_dry_run) {}

  Result<AppliedPolicy> apply() {
    const store::OnProgress progress = start_activity(session_->context(), "applying accounts");
    for (std::size_t done = 0; const auto& [name, member] : wanted_->members) {
      progress(++done, wanted_->members.size());
      TRY(put_member(member));
    }
    for (const auto& [name, role] : wanted_->roles) {
      const auto old = stored_->roles.find(name);
      if (old != stored_->roles.end() && old->second == role) continue;
      note_entry(stored_->roles, name, role, {AppliedEntry::Kind::role, name});
      TRY(change_->put_role(role));
    }
    TRY(prune_unlisted());
    TRY(put_bundles());
    TRY(put_rules());
    TRY(put_login_methods());
    TRY(put_first_token_by_password());
    TRY(check_administrators());
    TRY(put_entries(AppliedEntry::Kind::administrator, rights::kAdministrators, &Policy::administrators));
    TRY(put_entries(AppliedEntry::Kind::password_policy, passwords::kPolicies, &Policy::password_policies));
    TRY(put_entries(AppliedEntry::Kind::card_authority, cards::kAuthorities, &Policy::card_authorities));
    return std::move(applied_);
  }

 private:
  void note(bool is_new, AppliedEntry entry) {
    (is_new ? applied_.added : applied_.changed).push_back(std::move(entry));
  }

  template <class Entry>
  void note_entry(const std::map<std::string, Entry>& stored, const std::string& name, const Entry& wanted,
                  AppliedEntry entry) {
    const auto old = stored.find(name);
    const bool is_new = old == stored.end();
    if (lists_fields_)
      entry.fields = changes_between(is_new ? EntryFields() : fields_of(old->second), fields_of(wanted));
    note(is_new, std::move(entry));
  }

  // Like any other entry, a rule or a `default_access` that the file leaves out is kept unless it is pruned.
  Result<> put_rules() {
    const pac::RuleList old = stored_->rule_list();
    Policy after{.rules = wanted_->rules, .default_access = wanted_->default_access};
    for (const auto& [name, rule] : wanted_->rules) {
      const auto found = stored_->rules.find(name);
      if (found == stored_->rules.end() || found->second != rule)
        note_entry(stored_->rules, name, rule, {AppliedEntry::Kind::rule, name});
    }
    for (const auto& [name, rule] : stored_->rules) {
      if (wanted_->rules.contains(name)) continue;
      (prune_ ? applied_.removed : applied_.kept).push_back({AppliedEntry::Kind::rule, name});
      if (!prune_) after.rules.emplace(name, rule);
    }
    const auto entry_for = [](pac::DefaultAccess access) {
      return AppliedEntry{AppliedEntry::Kind::default_access, std::string(pac::name_of(access))};
    };
    if (!after.default_access && !prune_ && old.default_access != pac::DefaultAccess::allow) {
      after.default_access = old.default_access;
      applied_.kept.push_back(entry_for(old.default_access));
    }
    const pac::RuleList rules = after.rule_list();
    if (rules.default_access != old.default_access) note(false, entry_for(rules.default_access));
    TRY(check_rules_reach_hosts(rules, *stored_, *wanted_, session_->settings().realm, prune_));
    return rules == old ? Result<>() : change_->put_rules(rules);
  }

  Result<> put_login_methods() {
    const store::Names old = stored_->login_methods.value_or(store::Names());
    const store::Names methods = wanted_->login_methods.value_or(store::Names());
    if (methods == old) return {};
    if (methods.empty()) {
      (prune_ ? applied_.removed : applied_.kept)
          .push_back({AppliedEntry::Kind::login_methods, join(old, " ")});
      if (!prune_) return {};
    } else {
      note(old.empty(), {AppliedEntry::Kind::login_methods, join(methods, " ")});
    }
    return change_->put_login_methods(methods);
  }

  Result<> put_first_token_by_password() {
    const bool is_allowed = wanted_->first_token_by_password.value_or(true);
    if (is_allowed == stored_->first_token_by_password.value_or(true)) return {};
    if (wanted_->first_token_by_password) {
      note(false, {AppliedEntry::Kind::first_token, is_allowed ? "true" : "false"});
    } else {
      (prune_ ? applied_.removed : applied_.kept).push_back({AppliedEntry::Kind::first_token, "false"});
      if (!prune_) return {};
    }
    return change_->put_first_token_by_password(is_allowed);
  }

  // No login has an indicator until logins are scoped, so such an entry would give nobody a right.
  Result<> check_administrators() const {
    for (const auto& [name, administrator] : wanted_->administrators) {
      if (!administrator.require.empty())
        TRY(change_->check_logins_are_scoped(cat("'require' of [administrators] ", quote(name))));
    }
    return {};
  }

  template <class Entry>
  Result<> put_entries(AppliedEntry::Kind kind, store::TypedTable<Entry> table,
                       std::map<std::string, Entry> Policy::*entries) {
    const auto& [stored, wanted] = std::tie(stored_->*entries, wanted_->*entries);
    for (const auto& [name, entry] : wanted) {
      if (const auto old = stored.find(name); old != stored.end() && old->second == entry) continue;
      note_entry(stored, name, entry, {kind, name});
      TRY(change_->put_entry(table.name, name, der::encode(entry)));
    }
    for (const auto& [name, entry] : stored) {
      if (wanted.contains(name)) continue;
      (prune_ ? applied_.removed : applied_.kept).push_back({kind, name});
      if (prune_) TRY(change_->put_entry(table.name, name, std::nullopt));
    }
    return {};
  }

  Result<> put_member(const Member& member) {
    const store::Account& account = member.account;
    const store::Imported imported = account.imported.value_or(store::Imported());
    if ((imported.is_disabled || imported.limits.expires) && !member.is_managed_by_commands())
      applied_.restricted_by_import.push_back(entry_of(account));
    const auto old = stored_->members.find(account.name);
    const bool is_new = old == stored_->members.end();
    if (is_new || differs_in_effect(old->second, member))
      note_entry(stored_->members, account.name, member, entry_of(account));
    return change_->put_account(member);
  }

  Result<> prune_unlisted() {
    std::vector<AppliedEntry>& unlisted = prune_ ? applied_.removed : applied_.kept;
    for (const auto& [name, member] : stored_->members) {
      if (!member.account.is_in_policy() || member.is_managed_by_commands() ||
          wanted_->members.contains(name))
        continue;
      unlisted.push_back(entry_of(member.account));
      if (prune_) TRY(change_->remove_account(member));
    }
    for (const auto& [name, role] : stored_->roles) {
      if (wanted_->roles.contains(name)) continue;
      unlisted.push_back({AppliedEntry::Kind::role, name});
      if (prune_) TRY(change_->remove_role(name));
    }
    return {};
  }

  Result<> put_bundles() {
    for (const auto& [realm, bundle] : wanted_->bundles) {
      const auto old = stored_->bundles.find(realm);
      if (old != stored_->bundles.end() && old->second == bundle) continue;
      note(old == stored_->bundles.end(), {AppliedEntry::Kind::bundle, realm, fingerprint_of(bundle)});
      TRY(change_->put_bundle(bundle));
    }
    const std::string& own_realm = session_->settings().realm;
    for (const auto& [realm, bundle] : stored_->bundles) {
      const bool is_listed = wanted_->members.contains(store::trust_name(realm, own_realm, own_realm));
      if (wanted_->bundles.contains(realm) || (!is_listed && !prune_)) continue;
      if (is_listed) applied_.changed.push_back({AppliedEntry::Kind::trust_without_bundle, realm});
      TRY(change_->remove_bundle(realm));
    }
    return {};
  }

  const AdminSession* session_;
  PolicyChange* change_;
  const Policy* stored_;
  const Policy* wanted_;
  bool prune_;
  bool lists_fields_;
  AppliedPolicy applied_;
};

// The holds of a file's accounts, by the accounts' names.
using NamedHolds = std::map<std::string, Hold>;

// Disables the accounts that are on hold, and returns their holds, which then remember what the file says. A
// name whose account was removed while on hold is held too, as a stale file would otherwise bring it back. An
// account that the file leaves alone can have lost its disable in an LDAP partition.
Result<NamedHolds> keep_holds(const PolicyChange& change, Policy& wanted, bool prune) {
  TRY_ASSIGN(holds, kHolds.all(change.store()));
  NamedHolds held;
  if (holds.empty()) return held;
  const std::map<std::string, Member>& stored = change.stored().members;
  for (const auto& [name, member] : stored) {
    if (!prune && !member.account.is_disabled && holds.contains(hold_key(member.account)))
      wanted.members.emplace(name, member);
  }
  for (auto& [name, member] : wanted.members) {
    const auto old = stored.find(name);
    const bool is_new = old == stored.end();
    if (!is_new && old->second == member && member.account.is_disabled) continue;
    TRY_ASSIGN(removed,
               is_new ? kRemovedAccounts.find(change.store(), name) : std::optional<RemovedAccount>());
    if (is_new && !removed) continue;
    const auto hold = holds.find(hold_key({.id = removed ? removed->account.id : old->second.account.id}));
    if (hold == holds.end()) continue;
    hold->second.is_disabled_by_policy = std::exchange(member.account.is_disabled, true);
    held.emplace(name, hold->second);
  }
  return held;
}

// This comes after the accounts are stored, as a new one has no id until then.
Result<> store_holds(store::Store& store, const NamedHolds& holds) {
  for (const auto& [name, hold] : holds) {
    TRY_ASSIGN(account, store.account(name));
    TRY(kHolds.put(store, hold_key(account.value()), hold));
  }
  return {};
}

// The policy is already stored, so a failure here is only a warning.
void compare_with_last_apply(AdminSession& session, const PolicyFileVersion& file, bool is_dry_run,
                             store::Names& warnings) {
  const auto compare = [&]() -> Result<> {
    TRY_ASSIGN(warning, warning_if_outdated(session, file));
    if (warning) warnings.push_back(*warning);
    return is_dry_run ? Result<>() : record_apply(session, file);
  };
  if (const Result<> compared = compare(); !compared)
    warnings.push_back(cat("cannot keep track of which file was applied last: ", compared.error().message));
}

}  // namespace

Result<AppliedPolicy> apply(AdminSession& session, const ApplyOptions& options) {
  const Settings& settings = session.settings();
  const std::string path = options.file.value_or(path_in(folder_of(settings.path), "domain.toml"));
  const std::optional<PolicyFileVersion> version = PolicyFileVersion::of(settings, path);
  AppliedPolicy applied;
  const auto edits = [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(wanted, read_policy(path, settings.realm, change.stored(), options.prune,
                                   !settings.directory.urls.empty()));
    TRY(check_host_limits(change.stored(), wanted, settings.realm, options.prune));
    if (options.prune && !options.is_forced) TRY(check_prune_is_meant(change.stored(), wanted, path));
    TRY_ASSIGN(held, keep_holds(change, wanted, options.prune));
    TRY_ASSIGN(listed, Applier(session, change, wanted, options).apply());
    applied = std::move(listed);
    applied.warnings = wanted.warnings;
    for (const auto& [name, hold] : held) {
      if (!hold.is_disabled_by_policy) applied.held.push_back(name);
    }
    const Policy after = policy_after(change.stored(), std::move(wanted), options.prune);
    TRY_ASSIGN(lockouts, lockout_warnings(change.store(), settings, change.stored(), after));
    std::ranges::move(lockouts, std::back_inserter(applied.warnings));
    if (!options.is_dry_run) return store_holds(change.store(), held);
    TRY_ASSIGN(access, access_changes(session, change.store(), change.stored(), after));
    applied.access = std::move(access);
    return {};
  };
  const auto mode = options.is_dry_run ? PolicyChange::Mode::dry_run : PolicyChange::Mode::commit;
  TRY_ASSIGN(revoked, PolicyChange::run(session, "apply", mode, edits));
  applied.revoked = std::move(revoked);
  if (version) compare_with_last_apply(session, *version, options.is_dry_run, applied.warnings);
  return applied;
}

}  // namespace sesame::admin
