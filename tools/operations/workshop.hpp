// What a command that changes keys works with. Only one at a time can have it on a host.
#pragma once

#include "services/store/keyring.hpp"

namespace sesame::operations {

// Held until it is dropped. Rotations, moves and backups all take it, as each touches both files and the
// store.
Result<Descriptor> lock_domain(const Settings& settings);

// That every LDAP server has every change. With SQLite there is nothing to wait for.
Result<> check_in_step(const Settings& settings);

struct Workshop {
  const Settings& settings;
  Descriptor lock;
  std::unique_ptr<store::Store> store;
  store::Keyring keyring;

  static Result<Workshop> open(const Settings& settings);
};

}  // namespace sesame::operations
