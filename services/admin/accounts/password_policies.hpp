// The operations on the password policies that commands own. Changing one takes the right "policies".
#pragma once

#include "services/admin/session.hpp"
#include "services/passwords/policy.hpp"

namespace sesame::admin {

// Sets some of a policy's limits.
using PasswordPolicyEdit = std::function<void(passwords::Policy&)>;

// These add a policy and change one. They fail with `bad_usage` if its limits would be out of range.
Result<> add_password_policy(AdminSession& session, const std::string& name, const PasswordPolicyEdit& edit);
Result<> change_password_policy(AdminSession& session, const std::string& name,
                                const PasswordPolicyEdit& edit);

// Removes a policy. It fails with `bad_usage` while an account names it, and so looks at every account.
Result<> delete_password_policy(AdminSession& session, const std::string& name);

// Returns every policy, the file's too. The rights "show" and "add" also allow that: kadmin gives a new
// account the policy "default" only if it can read it.
Result<std::map<std::string, passwords::Policy>> list_password_policies(AdminSession& session);

}  // namespace sesame::admin
