// Users' requests for temporary roles, and the decisions on them. Each operation is a logged-in user's own.
#pragma once

#include "services/admin/session.hpp"
#include "services/store/typed_table.hpp"

namespace sesame::admin {

// A request can be decided, and is listed, for this long after it was made.
inline constexpr Seconds kRoleRequestLifetime = std::chrono::days(1);

// A user may have this many requests that wait, and make this many within their lifetime.
inline constexpr std::ptrdiff_t kMaxPendingRoleRequests = 8;
inline constexpr std::ptrdiff_t kMaxRoleRequests = 64;

// An approver's answer to a request.
struct RoleDecision {
  std::string approver;
  Instant time;
  std::string reason;  // It may be empty.
  // The role was given until this time. A request that was denied has none.
  std::optional<Instant> until;

  static constexpr auto schema() {
    using T = RoleDecision;
    using der::Field;
    return der::sequence("RoleDecision", Field<0, &T::approver>{"approver"}, Field<1, &T::time>{"time"},
                         Field<2, &T::reason>{"reason"}, Field<3, &T::until>{"until"});
  }
};

// Format 1 of the store's table "role-requests". See schemas/Store.asn1.
struct RoleRequest {
  std::int32_t version = 1;
  std::string id;
  std::string user;
  // This keeps the request from passing to another account of the same name.
  std::int64_t account_id = 0;
  std::string role;
  std::int64_t seconds = 0;  // The role is wanted for this long from its approval.
  std::string reason;
  Instant made;
  std::optional<RoleDecision> decision;

  // Returns "pending", "approved" or "denied".
  std::string_view state() const {
    if (!decision) return "pending";
    return decision->until ? "approved" : "denied";
  }

  // Returns the time from which it can no longer be decided.
  Instant expires() const { return made + kRoleRequestLifetime; }

  static constexpr auto schema() {
    using T = RoleRequest;
    using der::Field;
    return der::sequence(
        "RoleRequest", Field<0, &T::version>{"version"}, Field<1, &T::id>{"id"}, Field<2, &T::user>{"user"},
        Field<3, &T::account_id>{"accountId"}, Field<4, &T::role>{"role"}, Field<5, &T::seconds>{"seconds"},
        Field<6, &T::reason>{"reason"}, Field<7, &T::made>{"made"}, Field<8, &T::decision>{"decision"});
  }
};

// The store keeps each request under its id.
inline constexpr store::TypedTable<RoleRequest> kRoleRequests{"role-requests"};

// Records the actor's request, if she is in one of the role's `requesters`. It also deletes everybody's
// requests that have expired.
Result<RoleRequest> request_role(AdminSession& session, const std::string& role, Seconds duration,
                                 const std::string& reason);

// Decides somebody else's request, if the actor is in one of the role's `approvers`. An approval checks the
// request again under today's policy, and gives the role from now on. The reason may be empty.
Result<RoleRequest> decide_role_request(AdminSession& session, const std::string& id, bool approves,
                                        const std::string& reason);

// Lists the actor's own requests and those that wait for a decision which she may make, the oldest first.
Result<std::vector<RoleRequest>> list_role_requests(AdminSession& session);

}  // namespace sesame::admin
