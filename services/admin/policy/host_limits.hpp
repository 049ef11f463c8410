// The limits on what one PVF is given, beyond which its certificate or its list could not be sent.
#pragma once

#include "services/admin/policy/policy.hpp"

namespace sesame::admin {

// Fails if applying `wanted` would take a PVF past a limit. One that is past it already may stay as it is or
// shrink, so that the rest of its domain can still be administered.
Result<> check_host_limits(const Policy& stored, const Policy& wanted, const std::string& realm, bool prune);

// Fails if the rules that name one host's services no longer fit in what its PVF is sent.
Result<> check_rules_reach_hosts(const pac::RuleList& rules, const Policy& stored, const Policy& wanted,
                                 const std::string& realm, bool prune);

}  // namespace sesame::admin
