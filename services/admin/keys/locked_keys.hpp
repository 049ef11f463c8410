// Exclusive access to a domain's keys, which only one command on a host can have at a time.
#pragma once

#include "services/admin/session.hpp"
#include "services/store/keyring.hpp"

namespace sesame::admin {

// Waits for the lock on the domain's folder, which is held until the descriptor is closed. Rotations, moves
// and backups all take it, because each touches both files and the store.
Result<Descriptor> lock_domain(const Settings& settings);

// Fails unless every LDAP server has every change. With SQLite it does nothing.
Result<> check_replicas_agree(const Settings& settings);

// The domain's lock, the session's store for writing, and both master keys.
struct LockedKeys {
  AdminSession& session;
  const Settings& settings;
  Descriptor lock;
  store::Store* store;
  store::Keyring keyring;

  // Takes the lock, settles any interrupted change, and opens the keys.
  static Result<LockedKeys> open(AdminSession& session);
};

}  // namespace sesame::admin
