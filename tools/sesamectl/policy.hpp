// domain.toml: who exists in a domain and what they may do. docs/configuration.md describes each key.
#pragma once

#include <map>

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
};

// What the store holds, the domain's own accounts included.
Result<Policy> stored_policy(store::Store& store);

// The file may refer to what is in `lasting`, the part of the store that will remain whatever the file says.
// Accounts come back without ids.
Result<Policy> read_policy(const std::string& path, const std::string& realm, const Policy& lasting);

}  // namespace sesame::admin
