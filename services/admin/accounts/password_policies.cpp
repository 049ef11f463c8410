#include "services/admin/accounts/password_policies.hpp"

#include "libbase/causes/context.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/policy/policy_change.hpp"

namespace sesame::admin {
namespace {

Result<> edit_password_policies(AdminSession& session, const std::string& action,
                                const PolicyChange::Edits& edits) {
  const auto checked_edits = [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(permissions, session.permissions(change.store()));
    TRY(permissions.check(rights::Right::policies));
    return edits(change);
  };
  TRY(PolicyChange::run(session, action, PolicyChange::Mode::commit_loaded, checked_edits));
  return {};
}

Result<passwords::Policy> policy_of_commands(const PolicyChange& change, const std::string& name) {
  const auto& policies = change.stored().password_policies;
  const auto found = policies.find(name);
  if (found == policies.end()) return fail(cause::not_found, "there is no password policy ", quote(name));
  if (found->second.is_managed_by_commands) return found->second;
  return fail(cause::forbidden, "domain.toml manages the password policy ", quote(name), "; change it there");
}

Result<> put_edited_policy(PolicyChange& change, const std::string& name, passwords::Policy policy,
                           const PasswordPolicyEdit& edit) {
  edit(policy);
  TRY(policy.check_limits().with_cause(cause::bad_usage));
  return change.put_entry(passwords::kPolicies.name, name, der::encode(policy));
}

}  // namespace

Result<> add_password_policy(AdminSession& session, const std::string& name, const PasswordPolicyEdit& edit) {
  return edit_password_policies(session, "add policy", [&](PolicyChange& change) -> Result<> {
    TRY(label(name));
    if (change.stored().password_policies.contains(name))
      return fail(cause::already_exists, "there is already a password policy ", quote(name));
    return put_edited_policy(change, name, {.is_managed_by_commands = true}, edit);
  });
}

Result<> change_password_policy(AdminSession& session, const std::string& name,
                                const PasswordPolicyEdit& edit) {
  return edit_password_policies(session, "change policy", [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(policy, policy_of_commands(change, name));
    return put_edited_policy(change, name, std::move(policy), edit);
  });
}

// The error names no account, as the actor may have no right to see it.
Result<> delete_password_policy(AdminSession& session, const std::string& name) {
  return edit_password_policies(session, "remove policy", [&](PolicyChange& change) -> Result<> {
    TRY(policy_of_commands(change, name));
    TRY_ASSIGN(bound,
               change.store().accounts_listing(store::list_of(&store::Profile::password_policy), name));
    if (bound.empty()) return change.put_entry(passwords::kPolicies.name, name, std::nullopt);
    return fail(cause::bad_usage, "the password policy ", quote(name), " is still named by ", bound.size(),
                " of the accounts");
  });
}

Result<std::map<std::string, passwords::Policy>> list_password_policies(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<std::map<std::string, passwords::Policy>> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    if (!permissions.check(rights::Right::show) && !permissions.check(rights::Right::add))
      TRY(permissions.check(rights::Right::policies));
    return passwords::kPolicies.all(*opened);
  });
}

}  // namespace sesame::admin
