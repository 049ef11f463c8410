// A new host's side of a join, which fills its folder.
//
// The private key is first written to keys/joining.key, and the file "joined" is written last. Between the
// two the join can be run again, as the server knows the host that spent the token by that key.
#pragma once

#include "services/admin/certificates/hosts.hpp"
#include "services/admin/hosts/exchange.hpp"
#include "services/admin/hosts/token.hpp"

namespace sesame::admin {

// A joined host keeps the keys of host/HOST here in its folder.
inline constexpr const char* kHostKeytab = "keys/host.keytab";

// Says whether a join has filled this folder.
Result<bool> has_joined(const std::string& folder);

// What `join_domain` found or made.
struct JoinedHost {
  Site site;
  bool had_joined = false;  // Nothing was changed.
};

// Joins with a token, and overwrites no file that is not this join's. A folder that has joined needs no
// token, but one for another host is refused.
Result<JoinedHost> join_domain(std::string_view token_text, const std::string& folder);

// Fails unless the package has the authority that the token pins, and that authority's certificate for the
// token's host and this key.
Result<> check_package(const HostPackage& package, const JoinToken& token, const crypto::PrivateKey& key);

}  // namespace sesame::admin
