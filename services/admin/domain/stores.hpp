// The operations that inspect, migrate and repair the store, and that ask the organisation's directory.
#pragma once

#include "services/admin/session.hpp"
#include "services/ldap/replicas.hpp"
#include "services/store/directory.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {

// The condition of a domain's store.
struct StoreHealth {
  bool is_open = false;  // Whether it could be opened for reading.
  Result<> state;  // This is a failure if it is not open, is being moved, or holds an interrupted change.
  store::PendingChanges pending;
  std::vector<ldap::Replica> replicas;  // There are none with SQLite.
};

// Examines the store, and writes nothing.
StoreHealth inspect_store(AdminSession& session);

// The formats of a store after and before `migrate_store`.
struct StoreMigration {
  std::int64_t format = 0;
  std::int64_t old_format = 0;
  std::optional<std::string> old_store;  // The path of the copy that was kept, if the format changed.
};

// Brings the store to a format that this release reads. With `raises_format`, it also raises the format,
// which shuts out the servers of the first release.
Result<StoreMigration> migrate_store(AdminSession& session, bool raises_format = false);

// Undoes or finishes every interrupted change to an LDAP store, including one whose writer cannot be reached.
Result<store::RecoveredChanges> repair_store(AdminSession& session);

// Returns the groups and roles that the directory gives a user.
Result<store::Memberships> directory_memberships(const AdminSession& session, const std::string& user);

}  // namespace sesame::admin
