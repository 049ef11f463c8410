// The check that two people stand behind a request for a role and its approval.
#pragma once

#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// Fails if the actor has a right with which she could log in as the requester, or the reverse, unless that
// party could give the role with no approval. `approver` is what the actor's present login may do.
Result<> check_parties_are_apart(const AdminSession& session, store::Store& store,
                                 const rights::Permissions& approver, const Member& requester,
                                 const std::string& role);

}  // namespace sesame::admin
