// domain.toml: who exists in a domain and what they may do. docs/configuration.md describes each key.
#pragma once

#include <map>

#include "libtoken/rpc/pac_messages.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

struct Member {
  store::Account account;
  store::Profile profile;

  bool operator==(const Member&) const = default;
};

struct Policy {
  std::map<std::string, Member> members;
  std::map<std::string, store::Role> roles;
  std::map<std::string, rpc::Bundle> bundles;  // By realm.
};

// A trust's direction, by bits: 1 if the other realm's users come here, and 2 if ours go there.
inline constexpr std::array<std::string_view, 4> kDirections{"none", "incoming", "outgoing", "both"};

// What the store holds, the domain's own accounts included.
Result<Policy> stored_policy(store::Store& store);

// The file may refer to what is stored, unless that is to be pruned. Accounts come back without ids.
Result<Policy> read_policy(const std::string& path, const std::string& realm, const Policy& stored,
                           bool prune);

// The other realm of one direction of a trust.
std::string trusted_realm(const store::Account& trust, const std::string& realm);

}  // namespace sesame::admin
