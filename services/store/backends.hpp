// The two kinds of store, and what only one of them can do.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// These are the versions of the two stores' formats before and after `Store::raise_format`. This release
// reads and writes both, and their layouts are the same.
inline constexpr std::int64_t kSqliteFormat = 2;
inline constexpr std::int64_t kRaisedSqliteFormat = 3;
inline constexpr std::int32_t kLdapFormat = 1;
inline constexpr std::int32_t kRaisedLdapFormat = 2;

// The daemons that only read an SQLite store are in its group.
inline constexpr mode_t kSqliteFileMode = 0640;

// These open or create the SQLite store. `Store::open` and `Store::create` call them.
Result<std::unique_ptr<Store>> open_sqlite(const Settings& settings, Access access);
Result<std::unique_ptr<Store>> create_sqlite(const Settings& settings);

// Brings the file up to this release's format, all or nothing, and returns the format that it had. If
// `keeps_copy`, the old file stays beside it as PATH.format-N.
Result<std::int64_t> migrate_sqlite(const std::string& path, bool keeps_copy);

// These open or create the LDAP store. For a command that writes, opening first undoes or finishes the
// changes that were interrupted.
Result<std::unique_ptr<Store>> open_ldap(const Settings& settings, Access access);
Result<std::unique_ptr<Store>> create_ldap(const Settings& settings);

// As `create_ldap`, but the base holds no store until the first transaction has been committed whole. That
// transaction also puts `local_record` in the local table.
Result<std::unique_ptr<Store>> create_ldap_at_first_commit(const Settings& settings, Record local_record);

// A large change to an LDAP store spends most of its time in being committed. This is then told, after each
// entry, how many are written and how many there are. Set it before any thread starts.
using CommitWatcher = std::function<void(std::size_t done, std::size_t all)>;
CommitWatcher& commit_watcher();

}  // namespace sesame::store
