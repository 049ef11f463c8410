// DIR caches: a folder of FILE caches whose names begin with "tkt", and a file "primary" that names one of
// them.
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/ccache/file_cache.hpp"

namespace sesame::client {
namespace {

constexpr std::string_view kDirMemberPrefix = "tkt";
constexpr std::size_t kMaxPrimaryFileSize = 4096;

// The folder of a collection.
struct CacheFolder {
  std::string path;
  bool must_be_own = false;

  // Whoever owns the folder can swap the caches in it.
  Result<> check_owner() const {
    struct stat status {};
    if (!must_be_own || lstat(path.c_str(), &status) != 0 || status.st_uid == geteuid()) return {};
    return fail(cause::no_credentials, "the credential cache folder ", quote(path),
                " belongs to another user");
  }

  Result<> create() const {
    TRY(make_folder(path, S_IRWXU));
    return check_owner();
  }
};

class DirCache final : public FileCache {
 public:
  DirCache(const CacheFolder& folder, std::string file)
      : FileCache(std::move(file), folder.must_be_own), folder_(folder) {}

  std::string name() const override { return "DIR::" + path().value_or(""); }

  Result<> replace(ByteView contents) override {
    TRY(folder_.create());
    return FileCache::replace(contents);
  }

 private:
  CacheFolder folder_;
};

class DirCollection final : public CacheCollection {
 public:
  explicit DirCollection(CacheFolder folder) : folder_(std::move(folder)) {}

  Result<> set_primary(const std::string& member) override {
    TRY(folder_.create());
    return replace_file(path_of("primary"), bytes_of(member + "\n"), kPrivateFile);
  }

 private:
  std::string path_of(std::string_view file) const { return cat(folder_.path, "/", file); }

  Result<std::string> primary_name() override {
    TRY(folder_.check_owner());
    auto file = read_file(path_of("primary"), kMaxPrimaryFileSize);
    if (file.failed_with(cause::not_found)) return std::string(kDirMemberPrefix);
    if (!file) return fail(cause::no_credentials, file.error().message);
    return dir_primary_in(text_of(file->view())).within("cannot read ", quote(path_of("primary")));
  }

  Result<std::vector<std::string>> member_names() override {
    std::vector<std::string> names;
    std::error_code error;
    for (std::filesystem::directory_iterator each(folder_.path, error), end; !error && each != end;
         each.increment(error)) {
      std::string file = each->path().filename().string();
      if (file.starts_with(kDirMemberPrefix)) names.push_back(std::move(file));
    }
    if (!error || error == std::errc::no_such_file_or_directory) return names;
    return fail(cause::io_failure, "cannot list ", quote(folder_.path), ": ", error.message());
  }

  Result<std::string> unused_name() override { return random_name(kDirMemberPrefix); }

  std::shared_ptr<Cache> open(const std::string& member) override {
    return std::make_shared<DirCache>(folder_, path_of(member));
  }

  CacheFolder folder_;
};

}  // namespace

Result<std::string> dir_primary_in(std::string_view file) {
  const std::string_view line = file.substr(0, file.find('\n'));
  const bool is_one_name = line.find_first_of(std::string_view("/\\\0", 3)) == std::string_view::npos;
  if (line.size() < file.size() && line.starts_with(kDirMemberPrefix) && is_one_name)
    return std::string(line);
  return fail(cause::no_credentials, "it names no cache of that folder; remove it and log in again");
}

Result<std::shared_ptr<Cache>> open_dir_cache(std::string_view residual, NamedBy origin) {
  if (residual.empty()) return fail(cause::no_credentials, "the credential cache 'DIR:' names no folder");
  if (!residual.starts_with(':')) {
    // With a final slash, lstat would follow a link that somebody has planted.
    while (residual.size() > 1 && residual.ends_with('/')) residual.remove_suffix(1);
    return std::make_shared<DirCollection>(
               CacheFolder{std::string(residual), could_be_planted(residual, origin)})
        ->primary();
  }
  const std::string file(residual.substr(1));
  const std::size_t slash = file.rfind('/');
  if (slash == std::string::npos || !file.substr(slash + 1).starts_with(kDirMemberPrefix)) {
    return fail(cause::no_credentials, "the credential cache ", quote(cat("DIR:", residual)),
                " is not of the form DIR::folder/tktNAME");
  }
  return std::make_shared<DirCache>(CacheFolder{folder_of(file), could_be_planted(file, origin)}, file);
}

}  // namespace sesame::client
