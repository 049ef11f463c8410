#include "services/admin/domain/installation.hpp"

#include <sys/stat.h>

#include <filesystem>

#include "libbase/file_access.hpp"
#include "libbase/secret_file.hpp"

namespace sesame::admin {
namespace {

namespace fs = std::filesystem;

constexpr mode_t kOpenFolder = 0755;
constexpr auto kFolders = std::to_array<std::pair<const char*, mode_t>>(
    {{"keys", 0700}, {"store", 0700}, {"log", 0750}, {"run", kOpenFolder}});

Result<Settings> begin_draft(const std::string& draft, const std::vector<TextFile>& files) {
  TRY(make_subfolders(draft));
  for (const TextFile& file : files)
    TRY(replace_file(path_in(draft, file.name), bytes_of(file.contents), kPublicFile));
  return Settings::load(path_in(draft, "sesame.toml"));
}

Result<> move_out(const fs::path& draft, const fs::path& folder) {
  std::error_code error;
  const std::vector<fs::path> parts(fs::directory_iterator(draft, error), fs::directory_iterator{});
  for (const fs::path& part : parts) {
    if (fs::exists(fs::symlink_status(folder / part.filename()))) {
      return fail(cause::already_exists, quote((folder / part.filename()).string()),
                  " already exists, and a domain is never overwritten; choose another folder");
    }
  }
  for (const fs::path& part : parts) {
    if (!error) fs::rename(part, folder / part.filename(), error);
  }
  if (error) return fail(cause::io_failure, "cannot fill ", quote(folder.string()), ": ", error.message());
  return {};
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

Result<> fill_folder(const std::string& folder, const std::vector<TextFile>& files,
                     const std::function<Result<>(const Settings&)>& complete) {
  TRY(make_folders(folder_of(folder)));
  TRY(make_folder(folder, kOpenFolder));
  TRY(check_folder_for_secrets(folder));
  // The draft's fixed name also keeps two runs from filling one folder together.
  const std::string draft = path_in(folder, ".sesame-draft");
  if (mkdir(draft.c_str(), S_IRWXU) != 0) return system_failure(cat("cannot create ", quote(draft)));
  const auto settings = begin_draft(draft, files);
  Result<> made = settings ? complete(*settings) : Failure(settings.error());
  if (made) made = move_out(draft, folder);
  std::error_code ignored;
  fs::remove_all(draft, ignored);
  return made;
}

}  // namespace sesame::admin
