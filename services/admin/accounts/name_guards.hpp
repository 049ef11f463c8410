// Services know an account by its name alone. These checks keep whoever may add, rename or restore accounts
// from using that to get around a disable, a rule or a service's `require`.
#pragma once

#include "services/admin/policy/policy.hpp"
#include "services/rights/permissions.hpp"

namespace sesame::admin {

// Fails if domain.toml disables the account, unless the actor has every right.
Result<> check_may_overrule_file(store::Store& store, const rights::Permissions& permissions,
                                 const Member& member);

// Fails unless the actor could lift what holds for the account's name, which is to pass to another account.
Result<> check_may_free_name(store::Store& store, const rights::Permissions& permissions,
                             const Member& member);

// Does the same for the account that was removed under this name, for as long as that can be restored.
Result<> check_may_take_name(store::Store& store, const rights::Permissions& permissions,
                             const std::string& name, Instant now);

// Says whether an account of this name was removed while on hold, and can still be restored.
Result<bool> was_removed_on_hold(store::Store& store, const std::string& name, Instant now);

// Fails unless the same rules name both, or the actor has every right. A renamed service keeps its keys, and
// nothing protects the name in a ticket, so its server would take a ticket for the new name.
Result<> check_rename_keeps_rules(const Policy& policy, const rights::Permissions& permissions,
                                  const std::string& old_name, const std::string& new_name);

// Fails unless the actor has the right "keytab" over each application that may run as the same user as
// `served`, and that admits other callers. With the default credential such an application would accept the
// tokens for `served` too. `policy` must have the other services of the PVF.
Result<> check_may_share_acceptor(const Policy& policy, const rights::Permissions& permissions,
                                  const Member& served);

}  // namespace sesame::admin
