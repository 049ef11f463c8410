#include "services/admin/keys/locked_keys.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include "services/ldap/replicas.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {

// The file is private, as anybody who can open it can hold the lock.
Result<Descriptor> lock_domain(const Settings& settings) {
  TRY_ASSIGN(file, open_file(path_in(folder_of(settings.path), ".lock"), O_RDWR | O_CREAT | O_NOFOLLOW));
  if (flock(file.get(), LOCK_EX) != 0) return system_failure("cannot lock the domain's folder");
  return file;
}

Result<> check_replicas_agree(const Settings& settings) {
  if (settings.store.kind != Settings::StoreKind::ldap) return {};
  return ldap::check_replicas(settings.store.ldap).within("the LDAP servers are not in step");
}

Result<LockedKeys> LockedKeys::open(AdminSession& session) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(lock, lock_domain(settings));
  // Interrupted changes are recovered first, as undoing one later could bring back keys that are sealed under
  // a retired master key.
  TRY(store::recover_changes(settings));
  TRY_ASSIGN(opened, session.store_for_action("key"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return LockedKeys{session, settings, std::move(lock), opened, std::move(keyring)};
}

}  // namespace sesame::admin
