#include "services/admin/domain/system_layout.hpp"

#include <fcntl.h>
#include <grp.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "libbase/local_system.hpp"
#include "services/admin/domain/ownership.hpp"
#include "services/host/daemon_table.hpp"

namespace sesame::admin {
namespace {

namespace fs = std::filesystem;
using host::kAdmind;
using host::kAs;
using host::kKds;
using host::kPas;
using host::kPvf;

constexpr std::size_t kMaxGroupRecordSize = 16384;

// For each set of daemons, this gives the group that has those members in systemd/sesame.sysusers. The only
// other member that one has is the administration server's user, on a host where that server does not run.
constexpr auto kGroups = std::to_array<std::pair<unsigned, const char*>>({
    {0, "root"},
    {kAs, "sesame-as"},
    {kKds, "sesame-kds"},
    {kPas, "sesame-pas"},
    {kPvf, "sesame-pvf"},
    {kAdmind, "sesame-admin"},
    {kAs | kAdmind, "sesame-writer"},
    {kAs | kKds, "sesame-kdc"},
    {kAs | kKds | kAdmind, "sesame-kdc"},
    {kAs | kKds | kPas | kAdmind, "sesame-store"},
    {kAs | kKds | kPas, "sesame-store"},
});

Result<> set_owners_of_secrets(const Settings& settings) {
  for (const host::DomainFile& file : host::domain_files(settings)) {
    if (!file.is_secret) continue;
    const auto* group = std::ranges::find(kGroups, file.readers, &std::pair<unsigned, const char*>::first);
    if (group == kGroups.end())
      return fail(cause::internal, "no group is of just the readers of ", quote(file.path));
    TRY(set_owner(file.path, {"root", group->second, file.readers == 0 ? kPrivateFile : mode_t{0640}}));
  }
  return set_owner(path_in(kSystemFolder, "keys"), {"root", "root", 0711});
}

bool has_second_writer(const Settings& settings) {
  return !settings.admind.listen.empty() && settings.store.kind == Settings::StoreKind::sqlite;
}

// With two writers the files' group is theirs. The readers then count as others, and the folder keeps
// everybody else out.
Result<FileOwner> owner_of_database(const Settings& settings) {
  if (!has_second_writer(settings)) return FileOwner{"sesame-as", "sesame-store", 0640};
  const char* folder = kStateFolders.front().folder;
  if (std::error_code ignored; fs::equivalent(folder_of(settings.store.database), folder, ignored))
    return FileOwner{"sesame-as", "sesame-writer", 0664};
  return fail(cause::bad_settings, "with [admind], a deployed SQLite store must be in ", folder);
}

Result<> set_owners_of_state(const Settings& settings) {
  for (const StateFolder& state : kStateFolders) {
    FileOwner folder_owner = state.owner;
    // A file that the AS creates there must not take the readers' group, once its group may write it.
    if (has_second_writer(settings)) folder_owner.mode &= ~mode_t{S_ISGID};
    if ((state.daemons & daemons_here(settings)) != 0) TRY(set_owner(state.folder, folder_owner));
  }
  TRY_ASSIGN(owner, owner_of_database(settings));
  for (const char* ending : {"", "-wal", "-shm"}) TRY(set_owner(settings.store.database + ending, owner));
  for (const host::DaemonInfo& info : host::daemon_table(settings)) {
    if (!info.is_here) continue;
    const std::string user = cat("sesame-", info.name);
    if (::access(info.audit_log.c_str(), F_OK) != 0)
      TRY(open_file(info.audit_log, O_WRONLY | O_CREAT | O_EXCL));
    TRY(set_owner(info.audit_log, {user.c_str(), user.c_str(), 0640}));
  }
  return {};
}

}  // namespace

Result<std::pair<uid_t, gid_t>> ids_of(const FileOwner& owner) {
  const std::optional<uid_t> user = find_user_id(owner.user);
  std::vector<char> strings(kMaxGroupRecordSize);
  group team{};
  group* found_group = nullptr;
  getgrnam_r(owner.group, &team, strings.data(), strings.size(), &found_group);
  if (user && found_group != nullptr) return std::pair(*user, team.gr_gid);
  return fail(cause::bad_settings, "there is no ",
              !user ? cat("user ", owner.user) : cat("group ", owner.group),
              "; install the packages, or run `systemd-sysusers`");
}

Result<> set_owner(const std::string& path, const FileOwner& owner) {
  if (struct stat status{}; lstat(path.c_str(), &status) != 0 && errno == ENOENT) return {};
  TRY_ASSIGN(ids, ids_of(owner));
  return set_ownership(path, ids.first, ids.second, owner.mode)
      .within("cannot give a file to ", owner.user, ":", owner.group);
}

unsigned daemons_here(const Settings& settings) {
  unsigned here = 0;
  for (const host::DaemonInfo& info : host::daemon_table(settings)) here |= info.is_here ? info.daemon : 0;
  return here;
}

bool is_system_domain(const Settings& settings) {
  std::error_code ignored;
  return fs::equivalent(settings.path, path_in(kSystemFolder, "sesame.toml"), ignored);
}

bool is_deployed(const Settings& settings) {
  std::error_code ignored;
  return is_system_domain(settings) &&
         fs::is_symlink(path_in(kSystemFolder, kStateFolders.back().link), ignored);
}

Result<> restore_permissions(const Settings& settings) {
  if (!is_deployed(settings)) return {};
  TRY(set_owners_of_secrets(settings));
  return set_owners_of_state(settings);
}

}  // namespace sesame::admin
