// The operations that give an account a role for a time, and take it away early.
#pragma once

#include "services/admin/policy/policy_change.hpp"

namespace sesame::admin {

// A temporary role that has been given or ended.
struct RoleGrant {
  std::string user;
  std::string role;
  Instant until;
};

// Fails unless the actor has the right "grant" over the member, and may assign the role.
Result<> check_may_assign(const rights::Permissions& permissions, const Member& member,
                          const std::string& role, Instant now);

// Fails unless the duration is positive and within the role's `max_duration`, or else within `by_default`.
Result<> check_grant_duration(const store::Role& role, Seconds duration, Seconds by_default);

// Returns the groups and roles that the member has without any temporary role.
Result<rights::Holder> lasting_holder(const rights::Permissions& permissions, Member member);

// Fails if the holder, as `lasting_holder` returns her, has the role already.
Result<> check_lacks_role(const rights::Holder& lasting, const std::string& role);

// Gives the role until `until`, inside a change whose caller has authorised it. A grant that she has already
// is never shortened.
Result<RoleGrant> put_grant(PolicyChange& change, Member member, const std::string& role, Instant until,
                            Instant now);

// Gives a user or a service a role from now on. It needs the right "grant", and that the actor may assign the
// role. A remote actor cannot give one to herself. The reason may be empty.
Result<RoleGrant> grant_role(AdminSession& session, const std::string& name, const std::string& role,
                             Seconds duration, const std::string& reason);

// Ends a temporary role now, and revokes the account's PACs. It needs the same rights.
Result<RoleGrant> end_grant(AdminSession& session, const std::string& name, const std::string& role,
                            const std::string& reason);

}  // namespace sesame::admin
