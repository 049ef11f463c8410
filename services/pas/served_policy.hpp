// What the PAS tells a PVF of its domain's policy.
#pragma once

#include "libtoken/kerberos/keytab.hpp"
#include "services/access/judge.hpp"

namespace sesame::pas {

// Returns the encoded `rpc::ServedList` for the PVF on `host`, whose account is `pvf`. A PVF of the first
// release asks for it.
Result<Secret> served_list_for(const access::PolicyView& view, const krb::KeySet& own_keys,
                               const store::Account& pvf, const std::string& host);

// Returns the encoded `rpc::ServedPolicy`, which adds the rules and the limits of its applications.
Result<Secret> served_policy_for(const access::PolicyView& view, const krb::KeySet& own_keys,
                                 const store::Account& pvf, const std::string& host);

}  // namespace sesame::pas
