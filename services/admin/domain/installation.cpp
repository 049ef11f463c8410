#include "services/admin/domain/installation.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "libbase/file_access.hpp"
#include "libbase/secret_file.hpp"

namespace sesame::admin {
namespace {

namespace fs = std::filesystem;

// A draft has the first name while it is written, and the second while its parts are moved into place.
constexpr const char* kDraft = ".sesame-draft";
constexpr const char* kCompleteDraft = ".sesame-complete";

constexpr mode_t kOpenFolder = 0755;
constexpr auto kFolders = std::to_array<std::pair<const char*, mode_t>>(
    {{"keys", 0700}, {"store", 0700}, {"log", 0750}, {"run", kOpenFolder}});

Result<Settings> begin_draft(const std::string& draft, const std::vector<TextFile>& files) {
  TRY(make_subfolders(draft));
  for (const TextFile& file : files)
    TRY(replace_file(path_in(draft, file.name), bytes_of(file.contents), kPublicFile));
  return Settings::load(path_in(draft, "sesame.toml"));
}

// The settings come last, so a folder that has them has everything.
Result<std::vector<fs::path>> parts_to_move(const fs::path& draft, const fs::path& folder) {
  std::error_code error;
  std::vector<fs::path> parts(fs::directory_iterator(draft, error), fs::directory_iterator{});
  if (error) return fail(cause::io_failure, "cannot read ", quote(draft.string()), ": ", error.message());
  for (const fs::path& part : parts) {
    if (fs::exists(fs::symlink_status(folder / part.filename()))) {
      return fail(cause::already_exists, quote((folder / part.filename()).string()),
                  " already exists, and a domain is never overwritten; choose another folder");
    }
  }
  std::ranges::partition(parts, [](const fs::path& part) { return part.filename() != "sesame.toml"; });
  return parts;
}

Result<> move_out(const fs::path& complete, const fs::path& folder) {
  TRY_ASSIGN(parts, parts_to_move(complete, folder));
  std::error_code error;
  for (const fs::path& part : parts) {
    if (!error) fs::rename(part, folder / part.filename(), error);
  }
  if (!error) fs::remove(complete, error);
  if (error) return fail(cause::io_failure, "cannot fill ", quote(folder.string()), ": ", error.message());
  return {};
}

// Says whether a run of this user's has left the draft. Another user could have planted keys of his own.
Result<bool> is_left_behind(const std::string& draft) {
  struct stat status {};
  if (lstat(draft.c_str(), &status) != 0) {
    if (errno == ENOENT) return false;
    return system_failure(cat("cannot look for ", quote(draft)));
  }
  if (S_ISDIR(status.st_mode) && status.st_uid == geteuid() && (status.st_mode & (S_IRWXG | S_IRWXO)) == 0)
    return true;
  return fail(cause::forbidden, quote(draft),
              " is in the way, and is not a private folder of yours; remove it");
}

// Keeps other runs out of the folder, and then settles what a killed one has left: a complete draft is moved
// into place, and any other is removed.
Result<Descriptor> take_folder(const std::string& folder) {
  TRY(check_folder_for_secrets(folder));
  TRY_ASSIGN(lock, open_file(folder, O_RDONLY | O_DIRECTORY));
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK)
      return fail(cause::already_exists, "another process is filling ", quote(folder));
    return system_failure(cat("cannot lock ", quote(folder)));
  }
  TRY_ASSIGN(has_complete, is_left_behind(path_in(folder, kCompleteDraft)));
  if (has_complete) TRY(move_out(path_in(folder, kCompleteDraft), folder));
  TRY_ASSIGN(has_draft, is_left_behind(path_in(folder, kDraft)));
  std::error_code error;
  if (has_draft) fs::remove_all(path_in(folder, kDraft), error);
  if (error) return fail(cause::io_failure, "cannot clear ", quote(folder), ": ", error.message());
  return lock;
}

Result<> publish_draft(const std::string& folder) {
  const std::string draft = path_in(folder, kDraft);
  const std::string complete = path_in(folder, kCompleteDraft);
  TRY(parts_to_move(draft, folder));
  if (rename(draft.c_str(), complete.c_str()) != 0) return system_failure(cat("cannot fill ", quote(folder)));
  return move_out(complete, folder);
}

}  // namespace

Result<std::string> installed(std::string_view path) {
  std::error_code error;
  const auto wanted = (fs::read_symlink("/proc/self/exe", error).parent_path() / path).lexically_normal();
  if (!error && fs::exists(wanted, error)) return wanted.string();
  return fail(cause::not_found, "the installation is incomplete: there is no ", quote(wanted.string()));
}

Result<Site> site_for(const std::string& folder, const std::string& realm, const std::string& host,
                      const std::optional<std::string>& plugin) {
  std::error_code error;
  Site site{.folder = fs::absolute(folder, error).lexically_normal(), .realm = realm, .host = host};
  if (site.folder.size() > 1 && site.folder.ends_with('/')) site.folder.pop_back();
  if (error || site.folder.find(':') != std::string::npos || printable(site.folder) != site.folder) {
    return fail(
        cause::bad_name,
        "the folder's path is empty or has a colon or control character, which KRB5_CONFIG cannot hold");
  }
  TRY(check_realm_name(realm));
  TRY(check_host_name(host));
  TRY_ASSIGN(path, plugin ? *plugin : installed("../lib/libsesame_gss.so"));
  if (path.find_first_of(" \t\n") != std::string::npos) {
    return fail(cause::bad_name, "the system's GSS-API library cannot load ", quote(path),
                ", whose path has a space");
  }
  site.plugin = std::move(path);
  return site;
}

Result<Endpoint> plain_endpoint(std::string_view text) {
  TRY_ASSIGN(endpoint, Endpoint::parse(text));
  if (!endpoint.is_numeric()) TRY(check_host_name(ascii_lower(endpoint.host)));
  return endpoint;
}

Result<> make_subfolders(const std::string& folder) {
  for (const auto& [name, mode] : kFolders) TRY(make_folder(path_in(folder, name), mode));
  return {};
}

Result<> finish_filling(const std::string& folder) {
  TRY_ASSIGN(has_complete, file_exists(path_in(folder, kCompleteDraft)));
  if (has_complete) TRY(take_folder(folder));
  return {};
}

Result<> fill_folder(const std::string& folder, const std::vector<TextFile>& files,
                     const std::function<Result<>(const Settings&)>& complete) {
  TRY(make_folders(folder_of(folder)));
  TRY(make_folder(folder, kOpenFolder));
  TRY_ASSIGN(lock, take_folder(folder));
  const std::string draft = path_in(folder, kDraft);
  if (mkdir(draft.c_str(), S_IRWXU) != 0) return system_failure(cat("cannot create ", quote(draft)));
  const auto settings = begin_draft(draft, files);
  Result<> made = settings ? complete(*settings) : Failure(settings.error());
  if (made) made = publish_draft(folder);
  std::error_code ignored;
  fs::remove_all(draft, ignored);
  return made;
}

}  // namespace sesame::admin
