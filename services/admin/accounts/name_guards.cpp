#include "services/admin/accounts/name_guards.hpp"

#include "services/admin/accounts/holds.hpp"
#include "services/admin/accounts/removed_accounts.hpp"

namespace sesame::admin {
namespace {

Result<std::optional<Member>> restorable_member(store::Store& store, const std::string& name, Instant now) {
  TRY_ASSIGN(removed, kRemovedAccounts.find(store, name));
  if (!removed || now >= removed->removed + kRestorableFor) return std::nullopt;
  TRY_ASSIGN(member, removed->member());
  return std::move(member);
}

// Only the host knows which number a user's name stands for, and who the user is if none is given.
bool may_run_as_one_user(const store::Profile& one, const store::Profile& other) {
  if (one.run_as.empty() || other.run_as.empty() || one.run_as == other.run_as) return true;
  return parse_number(one.run_as.front()).has_value() != parse_number(other.run_as.front()).has_value();
}

}  // namespace

Result<> check_may_overrule_file(store::Store& store, const rights::Permissions& permissions,
                                 const Member& member) {
  const store::Account& account = member.account;
  if (member.is_managed_by_commands() || account.imported.value_or(store::Imported()).is_disabled) return {};
  TRY_ASSIGN(hold, kHolds.find(store, hold_key(account)));
  if (!(hold ? hold->is_disabled_by_policy : account.is_disabled)) return {};
  return permissions.check_unlimited(cat("domain.toml disables ", quote(account.name), ", so this"));
}

Result<> check_may_free_name(store::Store& store, const rights::Permissions& permissions,
                             const Member& member) {
  const store::Account& account = member.account;
  TRY(check_may_overrule_file(store, permissions, member));
  // An application has no keytab that would tie it to the account, so it would serve the next one too.
  if (account.kind == store::Kind::served && !member.profile.require.empty()) {
    TRY(permissions.check_unlimited(cat(quote(account.name), " requires a login by ",
                                        join(member.profile.require, " or "), ", so freeing its name")));
  }
  if (!account.is_disabled) return {};
  return permissions.check(rights::Right::enable, {account, member.profile})
      .within("the name ", quote(account.name), " is that of a disabled account");
}

Result<> check_may_take_name(store::Store& store, const rights::Permissions& permissions,
                             const std::string& name, Instant now) {
  if (permissions.is_local()) return {};
  TRY_ASSIGN(removed, restorable_member(store, name, now));
  return removed ? check_may_free_name(store, permissions, *removed) : Result<>();
}

Result<bool> was_removed_on_hold(store::Store& store, const std::string& name, Instant now) {
  TRY_ASSIGN(removed, restorable_member(store, name, now));
  if (!removed) return false;
  TRY_ASSIGN(hold, kHolds.find(store, hold_key(removed->account)));
  return hold.has_value();
}

Result<> check_rename_keeps_rules(const Policy& policy, const rights::Permissions& permissions,
                                  const std::string& old_name, const std::string& new_name) {
  if (permissions.is_local()) return {};
  const pac::RuleIndex rules(policy.rule_list());
  if (rules.rules_for(old_name) == rules.rules_for(new_name)) return {};
  return permissions.check_unlimited(cat("changing which rules name ", quote(old_name)));
}

Result<> check_may_share_acceptor(const Policy& policy, const rights::Permissions& permissions,
                                  const Member& served) {
  if (permissions.is_local() || served.account.kind != store::Kind::served) return {};
  const pac::RuleIndex rules(policy.rule_list());
  const std::vector<const pac::Rule*> own_rules = rules.rules_for(served.account.name);
  for (const auto& [name, other] : policy.members) {
    if (name == served.account.name || other.account.pvf != served.account.pvf ||
        !may_run_as_one_user(other.profile, served.profile))
      continue;
    const std::vector<const pac::Rule*> its_rules = rules.rules_for(name);
    const bool is_open = its_rules.empty() && rules.list().default_access == pac::DefaultAccess::allow;
    if ((is_open || its_rules == own_rules) && other.profile.require.empty()) continue;
    TRY(permissions.check(rights::Right::keytab, {other.account, other.profile})
            .within(quote(name), " may run as the same user, and could then be reached under this name"));
  }
  return {};
}

}  // namespace sesame::admin
