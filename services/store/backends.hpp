// The two kinds of store, and what only one of them can do.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

inline constexpr std::int64_t kSqliteFormat = 2;
inline constexpr std::int32_t kLdapFormat = 1;

Result<std::unique_ptr<Store>> open_sqlite(const Settings& settings, Access access);
Result<std::unique_ptr<Store>> create_sqlite(const Settings& settings);

// Brings the file up to this release's format, all or nothing, and returns the format that it had. If
// `keeps_copy`, the old file stays beside it as PATH.format-N.
Result<std::int64_t> migrate_sqlite(const std::string& path, bool keeps_copy);

// It connects when it is first used.
Result<std::unique_ptr<Store>> open_ldap(const Settings& settings, Access access);
Result<std::unique_ptr<Store>> create_ldap(const Settings& settings);

// A large change to an LDAP store spends most of its time in being committed. This is then told, after each
// entry, how many are written and how many there are. Set it before any thread starts.
using CommitWatcher = std::function<void(std::size_t done, std::size_t all)>;
CommitWatcher& commit_watcher();

// These count, or finish, the changes to several entries that were begun before a time and never ended.
Result<std::size_t> count_interrupted_changes(const Settings& settings, Instant before);
Result<std::size_t> finish_interrupted_changes(const Settings& settings, Instant before);

}  // namespace sesame::store
