// Who can reach a service, and how a change of policy alters that. Both are for a user's own login, proved as
// strongly as the rule requires.
#pragma once

#include "libpac/access.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// One way in which an account gets in.
struct WayIn {
  std::string name;
  // This is empty if the account has no role.
  std::string role;
  // She gets in without naming the role.
  bool is_default = true;
  pac::Admission admission;
  // Her login must have one of these indicators, if any are listed.
  store::Names require;
  // The role replaces her groups, so she must ask for one of her own with `--group`.
  bool needs_own_group = false;
  // The role is a temporary one, which ends at this time.
  std::optional<Instant> until;
};

// The answer to `who_can`.
struct ServiceReach {
  std::string service;  // The service's own name, in full.
  Instant at;
  std::vector<WayIn> ways;
  // These say in words which users of other domains are let in, as those cannot be listed.
  store::Names from_other_domains;
  // This is set if the time lies before the history, so that the policy is that of this later time.
  std::optional<Instant> history_begins;
};

// Lists the accounts that the policy lets in, or let in at the time `at`. The directory's groups are always
// today's. It needs the right "history".
Result<ServiceReach> who_can(AdminSession& session, const std::string& service, std::optional<Instant> at);

// Who gains and who loses one service. Each is an account's name, with the role if it is not her default.
struct AccessChange {
  store::Names gained;
  store::Names lost;
};

// The effect of a change of policy, by service.
struct AccessChanges {
  std::map<std::string, AccessChange> by_service;
  // The change is so large that only the first part of its effect was worked out.
  bool is_cut_short = false;
};

// Compares two policies. `store` supplies the feature switches.
Result<AccessChanges> access_changes(const AdminSession& session, store::Store& store, const Policy& before,
                                     const Policy& after);

}  // namespace sesame::admin
