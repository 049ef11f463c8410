#include "tools/operations/deploy.hpp"

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "services/runtime/daemon_table.hpp"
#include "services/store/store.hpp"
#include "tools/operations/doctor/probe.hpp"
#include "tools/operations/ownership.hpp"

namespace sesame::operations {
namespace {

namespace fs = std::filesystem;
using runtime::kAs;
using runtime::kKds;
using runtime::kPas;
using runtime::kPvf;

constexpr const char* kSystemFolder = "/etc/sesame";
constexpr std::size_t kAccountRecordSize = 16384;

// The group whose members are just these daemons, as systemd/sesame.sysusers has them.
constexpr auto kGroups = std::to_array<std::pair<unsigned, const char*>>({
    {0, "root"},
    {kAs, "sesame-as"},
    {kKds, "sesame-kds"},
    {kPas, "sesame-pas"},
    {kPvf, "sesame-pvf"},
    {kAs | kKds, "sesame-kdc"},
    {kAs | kKds | kPas, "sesame-store"},
});

struct Owner {
  const char* user;
  const char* group;
  mode_t mode;
};

struct Place {
  const char* link;
  const char* folder;
  unsigned daemons;  // It is needed if one of these is here.
  Owner owner;
};

// The units in systemd/ let the daemons write here and nowhere else.
constexpr std::array kPlaces{
    Place{"store", "/var/lib/sesame/store", kAs | kKds | kPas, {"sesame-as", "sesame-store", 02750}},
    Place{"pvf-state", "/var/lib/sesame/pvf", kPvf, {"sesame-pvf", "sesame-pvf", 0700}},
    Place{"run", "/run/sesame", kPvf, {"sesame-pvf", "sesame-pvf", 0755}},
    Place{"log", "/var/log/sesame", runtime::kEveryDaemon, {"root", "root", 0755}},
};

Result<std::pair<uid_t, gid_t>> ids_of(const Owner& owner) {
  std::vector<char> strings(kAccountRecordSize);
  passwd user{};
  passwd* found_user = nullptr;
  getpwnam_r(owner.user, &user, strings.data(), strings.size(), &found_user);
  group team{};
  group* found_group = nullptr;
  getgrnam_r(owner.group, &team, strings.data(), strings.size(), &found_group);
  if (found_user != nullptr && found_group != nullptr) return std::pair(user.pw_uid, team.gr_gid);
  return fail(cause::bad_settings, "there is no ",
              found_user == nullptr ? cat("user ", owner.user) : cat("group ", owner.group),
              "; install the packages, or run `systemd-sysusers`");
}

Result<> give(const std::string& path, const Owner& owner) {
  if (struct stat status{}; lstat(path.c_str(), &status) != 0 && errno == ENOENT) return {};
  TRY_ASSIGN(ids, ids_of(owner));
  return set_ownership(path, ids.first, ids.second, owner.mode)
      .within("cannot give a file to ", owner.user, ":", owner.group);
}

unsigned daemons_here(const Settings& settings) {
  unsigned here = 0;
  for (const runtime::DaemonInfo& info : runtime::daemon_table(settings))
    here |= info.is_here ? info.daemon : 0;
  return here;
}

Result<> give_secrets(const Settings& settings) {
  for (const runtime::DomainFile& file : runtime::domain_files(settings)) {
    if (!file.is_secret) continue;
    const auto* group = std::ranges::find(kGroups, file.readers, &std::pair<unsigned, const char*>::first);
    if (group == kGroups.end())
      return fail(cause::internal, "no group is of just the readers of ", quote(file.path));
    TRY(give(file.path, {"root", group->second, file.readers == 0 ? kPrivateFile : mode_t{0640}}));
  }
  return give(path_in(kSystemFolder, "keys"), {"root", "root", 0711});
}

Result<> give_state(const Settings& settings) {
  for (const Place& place : kPlaces) {
    if ((place.daemons & daemons_here(settings)) != 0) TRY(give(place.folder, place.owner));
  }
  for (const char* ending : {"", "-wal", "-shm"}) {
    TRY(give(settings.store.database + ending, {"sesame-as", "sesame-store", 0640}));
  }
  for (const runtime::DaemonInfo& info : runtime::daemon_table(settings)) {
    if (!info.is_here) continue;
    const std::string user = cat("sesame-", info.name);
    if (access(info.audit_log.c_str(), F_OK) != 0)
      TRY(open_file(info.audit_log, O_WRONLY | O_CREAT | O_EXCL));
    TRY(give(info.audit_log, {user.c_str(), user.c_str(), 0640}));
  }
  return {};
}

Result<> relocate(const Place& place) {
  const fs::path link = path_in(kSystemFolder, place.link);
  std::error_code error;
  TRY(make_folder(folder_of(place.folder), 0755));
  TRY(make_folder(place.folder, S_IRWXU));
  if (fs::is_symlink(link, error)) return {};

  std::vector<fs::path> files;
  for (const fs::directory_entry& entry : fs::directory_iterator(link, error)) {
    if (!entry.is_socket(error)) files.push_back(entry.path());
  }
  for (const fs::path& file : files) {
    if (!fs::exists(place.folder / file.filename(), error)) continue;
    return fail(cause::already_exists, place.folder,
                " holds an earlier domain's files; move them away first");
  }
  error.clear();
  for (const fs::path& file : files) {
    const fs::path copy = place.folder / file.filename();
    if (!error) fs::copy(file, copy, fs::copy_options::recursive, error);
    if (!error) TRY(give(copy, {place.owner.user, place.owner.group, kPrivateFile}));
  }
  sync();
  if (!error) fs::remove_all(link, error);
  if (!error) fs::create_directory_symlink(place.folder, link, error);
  if (!error) return {};
  return fail(cause::io_failure, "cannot move ", quote(link.string()), " to ", place.folder, ": ",
              error.message());
}

bool is_system_domain(const Settings& settings) {
  std::error_code ignored;
  return fs::equivalent(settings.path, path_in(kSystemFolder, "sesame.toml"), ignored);
}

bool is_deployed(const Settings& settings) {
  std::error_code ignored;
  return is_system_domain(settings) && fs::is_symlink(path_in(kSystemFolder, kPlaces.back().link), ignored);
}

}  // namespace

Result<> restore_permissions(const Settings& settings) {
  if (!is_deployed(settings)) return {};
  TRY(give_secrets(settings));
  return give_state(settings);
}

Result<Report> deploy(const Settings& settings) {
  if (!is_system_domain(settings)) {
    return fail(cause::bad_settings, "the system's daemons read ", kSystemFolder,
                "; make the domain there, with ", "`sesamectl init ", kSystemFolder,
                "` or `sesamectl restore FILE ", kSystemFolder, "`");
  }
  if (geteuid() != 0) return fail(cause::forbidden, "only root can give files to other users");
  store::Names units;
  for (const runtime::DaemonInfo& info : runtime::daemon_table(settings)) {
    if (!info.is_here) continue;
    if (!is_deployed(settings) && !info.metrics.empty() && knock(info.metrics.front())) {
      return fail(cause::forbidden, info.program(), " is running; stop it before its files are moved");
    }
    units.push_back(info.program());
  }
  for (const Place& place : kPlaces) {
    if ((place.daemons & daemons_here(settings)) == 0) continue;
    TRY(ids_of(place.owner));
    TRY(relocate(place));
  }
  // Opening the store makes the files of its log, which the daemons that only read cannot.
  if (runtime::is_server(settings) && settings.store.kind == Settings::StoreKind::sqlite) {
    TRY(store::Store::open(settings, store::Access::write));
  }
  units.emplace_back("sesame-maintain.timer");
  TRY(restore_permissions(settings));
  return Report().set("realm", settings.realm).set("next", cat("systemctl enable --now ", join(units, " ")));
}

}  // namespace sesame::operations
