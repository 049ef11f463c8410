#include "services/admin/domain/stores.hpp"

#include "services/admin/keys/locked_keys.hpp"
#include "services/store/backends.hpp"
#include "services/store/tables.hpp"

namespace sesame::admin {

namespace {

Result<> examine_store(AdminSession& session, StoreHealth& health) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  health.is_open = true;
  TRY_ASSIGN(departure, opened->record(store::kLocalTable, store::kDepartureRecord));
  if (departure) {
    return fail(cause::io_failure,
                "a move has begun, so nothing can be changed; `sesamectl store move` ends it");
  }
  TRY_ASSIGN(pending, store::pending_changes(session.settings()));
  health.pending = pending;
  if (pending.interrupted == 0) return {};
  return fail(cause::io_failure, store::kInterruptedChangeAdvice);
}

// An LDAP store has had only one layout.
Result<StoreMigration> format_of_ldap(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(is_raised, opened->has_raised_format());
  const std::int32_t format = is_raised ? store::kRaisedLdapFormat : store::kLdapFormat;
  return StoreMigration{format, format};
}

Result<StoreMigration> migrate_file(const Settings& settings) {
  TRY_ASSIGN(lock, lock_domain(settings));
  TRY_ASSIGN(old, store::migrate_sqlite(settings.store.database, true));
  StoreMigration migration{std::max(old, store::kSqliteFormat), old};
  if (old < store::kSqliteFormat) migration.old_store = cat(settings.store.database, ".format-", old);
  return migration;
}

}  // namespace

StoreHealth inspect_store(AdminSession& session) {
  const Settings& settings = session.settings();
  StoreHealth health;
  health.state = examine_store(session, health);
  if (settings.store.kind == Settings::StoreKind::ldap)
    health.replicas = ldap::compare_replicas(settings.store.ldap);
  return health;
}

Result<StoreMigration> migrate_store(AdminSession& session, bool raises_format) {
  const bool is_ldap = session.settings().store.kind == Settings::StoreKind::ldap;
  TRY_ASSIGN(migration, is_ldap ? format_of_ldap(session) : migrate_file(session.settings()));
  if (!raises_format) return migration;
  TRY_ASSIGN(opened, session.store_for_action("store migrate"));
  TRY(opened->transaction(store::Access::write, [&] { return opened->raise_format(); }));
  migration.format = is_ldap ? store::kRaisedLdapFormat : store::kRaisedSqliteFormat;
  return migration;
}

Result<store::RecoveredChanges> repair_store(AdminSession& session) {
  const Settings& settings = session.settings();
  if (settings.store.kind != Settings::StoreKind::ldap) {
    return fail(cause::unsupported,
                "only a store in LDAP can need this; SQLite undoes an interrupted change itself");
  }
  TRY_ASSIGN(lock, lock_domain(settings));
  return store::recover_changes(settings, store::RecoveryMode::forced);
}

Result<store::Memberships> directory_memberships(const AdminSession& session, const std::string& user) {
  const Settings& settings = session.settings();
  if (settings.directory.urls.empty()) {
    return fail(cause::bad_settings, quote(settings.path), " has no [directory] section; see docs/ldap.md");
  }
  TRY_ASSIGN(found, store::Directory(settings.directory).memberships_of(user));
  // The settings can be tried out on a host that has no store.
  const auto opened = store::Store::open(settings, store::Access::read);
  if (!opened) return std::move(found);
  return store::counted_in(**opened, std::move(found));
}

}  // namespace sesame::admin
