#include "tools/sesamectl/deploy.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "services/admin/domain/system_layout.hpp"
#include "services/probe/probe.hpp"

namespace sesame::ctl {

namespace {

namespace fs = std::filesystem;

Result<> relocate(const admin::StateFolder& state) {
  const fs::path link = path_in(admin::kSystemFolder, state.link);
  std::error_code error;
  TRY(make_folder(folder_of(state.folder), 0755));
  TRY(make_folder(state.folder, S_IRWXU));
  if (fs::is_symlink(link, error)) return {};

  std::vector<fs::path> files;
  for (const fs::directory_entry& entry : fs::directory_iterator(link, error)) {
    if (!entry.is_socket(error)) files.push_back(entry.path());
  }
  for (const fs::path& file : files) {
    if (!fs::exists(state.folder / file.filename(), error)) continue;
    return fail(cause::already_exists, state.folder,
                " holds an earlier domain's files; move them away first");
  }
  error.clear();
  for (const fs::path& file : files) {
    const fs::path copy = state.folder / file.filename();
    if (!error) fs::copy(file, copy, fs::copy_options::recursive, error);
    if (!error) TRY(admin::set_owner(copy, {state.owner.user, state.owner.group, kPrivateFile}));
  }
  sync();
  if (!error) fs::remove_all(link, error);
  if (!error) fs::create_directory_symlink(state.folder, link, error);
  if (!error) return {};
  return fail(cause::io_failure, "cannot move ", quote(link.string()), " to ", state.folder, ": ",
              error.message());
}

}  // namespace

Result<Report> deploy(const admin::AdminSession& session) {
  const Settings& settings = session.settings();

  if (!admin::is_system_domain(settings)) {
    return fail(cause::bad_settings, "the system's daemons read ", admin::kSystemFolder,
                "; make the domain there, with ", "`sesamectl init ", admin::kSystemFolder,
                "` or `sesamectl restore FILE ", admin::kSystemFolder, "`");
  }
  if (geteuid() != 0) return fail(cause::forbidden, "only root can give files to other users");
  store::Names units;
  for (const host::DaemonInfo& info : host::daemon_table(settings)) {
    if (!info.is_here) continue;
    if (!admin::is_deployed(settings) && !info.metrics.empty() &&
        probe::check_listening(info.metrics.front())) {
      return fail(cause::forbidden, info.program(), " is running; stop it before its files are moved");
    }
    units.push_back(info.program());
  }
  for (const admin::StateFolder& state : admin::kStateFolders) {
    if ((state.daemons & admin::daemons_here(settings)) == 0) continue;
    TRY(admin::ids_of(state.owner));
    TRY(relocate(state));
  }
  // Opening the store for writing creates SQLite's write-ahead log files, which the read-only daemons cannot
  // create.
  if (host::is_server(settings) && settings.store.kind == Settings::StoreKind::sqlite) {
    TRY(admin::AdminSession(settings, session.context()).store_for(store::Access::write));
  }
  units.emplace_back("sesame-maintain.timer");
  TRY(admin::restore_permissions(settings));
  return Report().set("realm", settings.realm).set("next", cat("systemctl enable --now ", join(units, " ")));
}

}  // namespace sesame::ctl
