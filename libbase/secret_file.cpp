#include "libbase/secret_file.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/statfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <filesystem>

namespace sesame {
namespace {

constexpr std::size_t kMaxSecretFileSize = 16U << 20U;
constexpr int kMaxLinksFollowed = 40;  // The kernel has the same limit.
constexpr int kLockRetryMilliseconds = 2;

// Opens a folder one name at a time, and notes who could have chosen each step.
class FolderWalk {
 public:
  static Result<FolderWalk> to(const std::string& folder) {
    FolderWalk walk;
    TRY(walk.start_at("/"));
    walk.root_ = walk.status_.st_uid;
    if (!folder.starts_with('/')) TRY(walk.start_at_working_folder());
    TRY(walk.follow(folder));
    for (const auto& [name, owner] : walk.others_links_) {
      if (owner == walk.status_.st_uid) continue;
      return fail(cause::forbidden, "the link ", quote(name), " belongs to user ", owner,
                  ", and leads to a folder that is not that user's; name the folder itself");
    }
    return walk;
  }

  // Refuses a file whose owner or group may not be the ones that the administrator meant.
  Result<> check_file(const struct stat& file) const {
    if (!S_ISREG(file.st_mode)) return fail(cause::io_failure, "it is not a regular file");
    if (file.st_nlink > 1 && (is_shared() || !is_trusted(status_.st_uid))) {
      return fail(cause::forbidden, "it is a hard link in a folder that other users can write to");
    }
    if (is_trusted(file.st_uid)) return {};
    return is_shared() ? planted("it", file.st_uid) : check_folders();
  }

  Result<> check_folders() const { return folders_; }

  Result<FolderEntry> entry(const std::string& path) const {
    Descriptor folder(fcntl(folder_.get(), F_DUPFD_CLOEXEC, 0));
    if (folder.get() < 0) return system_failure("");
    return FolderEntry::in(std::move(folder), path);
  }

 private:
  // In a user namespace, the real root's files have whichever number the owner of "/" has.
  bool is_trusted(uid_t user) const { return user == 0 || user == root_ || user == geteuid(); }
  bool is_shared() const { return (status_.st_mode & (S_IWGRP | S_IWOTH)) != 0; }

  static Failure planted(std::string_view what, uid_t owner) {
    return fail(cause::forbidden, what, " belongs to user ", owner,
                ", in a folder that other users can write to; choose a place that they cannot write to");
  }

  Result<> start_at(const char* folder) {
    folder_ = Descriptor(open(folder, O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (folder_.get() < 0 || fstat(folder_.get(), &status_) != 0) return system_failure("");
    return {};
  }

  // The working folder may itself be planted (see secret_file.hpp). A user may also work below a folder that
  // she cannot enter, and then the way to it cannot be checked.
  Result<> start_at_working_folder() {
    std::error_code error;
    const std::filesystem::path working = std::filesystem::current_path(error);
    if (!error) std::ignore = follow(working);
    return start_at(".");
  }

  Result<> follow(const std::filesystem::path& path) {
    std::vector<std::filesystem::path> names(path.begin(), path.end());
    std::ranges::reverse(names);
    while (!names.empty()) {
      const std::string name = names.back();
      names.pop_back();
      TRY_ASSIGN(target, step(name));
      const auto depth = std::ssize(names);
      for (const std::filesystem::path& each : target) names.insert(names.begin() + depth, each);
    }
    return {};
  }

  // Only the kernel can follow a link such as /proc/PID/root, and only O_DIRECTORY triggers an automount.
  Descriptor open_name(const std::string& name) const {
    struct statfs system {};
    const bool is_in_proc = fstatfs(folder_.get(), &system) == 0 && system.f_type == PROC_SUPER_MAGIC;
    const int flags = O_PATH | O_CLOEXEC | (is_in_proc ? 0 : O_NOFOLLOW);
    const int opened = openat(folder_.get(), name.c_str(), flags | O_DIRECTORY);
    return Descriptor(opened < 0 && errno == ENOTDIR ? openat(folder_.get(), name.c_str(), flags) : opened);
  }

  // Enters a folder, or returns the target of a link.
  Result<std::filesystem::path> step(const std::string& name) {
    if (name.empty()) return {};
    Descriptor next = open_name(name);
    struct stat status {};
    if (next.get() < 0 || fstat(next.get(), &status) != 0) return system_failure("");
    const bool is_planted = is_shared() && !is_trusted(status.st_uid) && name != "." && name != "..";
    if (S_ISLNK(status.st_mode)) {
      if (is_planted) return planted(cat("the link ", quote(name)), status.st_uid);
      if (!is_trusted(status.st_uid)) others_links_.emplace_back(name, status.st_uid);
      return target_of(next);
    }
    if (!S_ISDIR(status.st_mode)) return fail(cause::io_failure, quote(name), " is not a folder");
    if (is_planted) folders_ = planted(cat("the folder ", quote(name)), status.st_uid);
    folder_ = std::move(next);
    status_ = status;
    return {};
  }

  Result<std::filesystem::path> target_of(const Descriptor& link) {
    if (++links_followed_ > kMaxLinksFollowed) return fail(cause::io_failure, "its path has too many links");
    std::string target(PATH_MAX, '\0');
    const ssize_t size = readlinkat(link.get(), "", target.data(), target.size());
    if (size < 0) return system_failure("");
    target.resize(static_cast<std::size_t>(size));
    return std::filesystem::path(target);
  }

  Descriptor folder_;
  struct stat status_ {};
  uid_t root_ = 0;
  int links_followed_ = 0;
  std::vector<std::pair<std::string, uid_t>> others_links_;
  Result<> folders_;  // This holds a failure if a planted folder is on the way.
};

struct SecretPlace {
  FolderWalk walk;
  FolderEntry entry;

  static Result<SecretPlace> of(const std::string& path) {
    TRY_ASSIGN(walk, FolderWalk::to(folder_of(path)).within("cannot write ", quote(path)));
    TRY_ASSIGN(entry, walk.entry(path).within("cannot write ", quote(path)));
    return SecretPlace{std::move(walk), std::move(entry)};
  }

  Result<> check(const struct stat& file) const {
    return walk.check_file(file).within("cannot write ", quote(entry.path));
  }

  // Replaces the file. Its group keeps its access, unless the old file was open to all users.
  Result<> replace(ByteView contents, const struct stat& old) const {
    const mode_t group_access = (old.st_mode & S_IRWXO) == 0 ? old.st_mode & S_IRWXG : 0;
    return entry.replace(contents, kPrivateFile | group_access, &old);
  }
};

// Tries once to change the file. Returns false if another process has locked the file, or has created or
// replaced it meanwhile.
Result<bool> try_to_update(const SecretPlace& place, const SecretFileChange& change) {
  const FolderEntry& entry = place.entry;
  const std::optional<struct stat> seen = entry.status();
  if (!seen) {
    TRY_ASSIGN(contents, change({}));
    const Result<> created = entry.create(contents.view());
    if (!created.failed_with(cause::already_exists)) TRY(created);
    return created.has_value();
  }
  TRY(place.check(*seen));
  // NFS locks only a file that is open for writing, but a read-only file can still be replaced.
  Result<Descriptor> file = entry.open(O_RDWR | O_NONBLOCK);
  if (!file) file = entry.open(O_RDONLY | O_NONBLOCK);
  TRY(file);
  if (flock(file->get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK) return false;
    return system_failure(cat("cannot lock ", quote(entry.path)));
  }
  struct stat locked {};
  if (fstat(file->get(), &locked) != 0) return system_failure(cat("cannot read ", quote(entry.path)));
  const std::optional<struct stat> named = entry.status();
  if (!named || named->st_dev != locked.st_dev || named->st_ino != locked.st_ino) return false;

  TRY(place.check(locked));
  TRY_ASSIGN(old, read_all(*file, kMaxSecretFileSize).within("cannot read ", quote(entry.path)));
  TRY_ASSIGN(contents, change(old.view()));
  TRY(place.replace(contents.view(), locked));
  return true;
}

}  // namespace

Result<FolderEntry> place_for_secret(const std::string& path) {
  TRY_ASSIGN(place, SecretPlace::of(path));
  return std::move(place.entry);
}

Result<> check_secret_file(const std::string& path) {
  TRY_ASSIGN(place, SecretPlace::of(path));
  const std::optional<struct stat> old = place.entry.status();
  return old ? place.check(*old) : Result<>();
}

Result<> check_folder_for_secrets(const std::string& folder) {
  TRY_ASSIGN(walk, FolderWalk::to(folder).within("cannot write in ", quote(folder)));
  return walk.check_folders().within("cannot write in ", quote(folder));
}

Result<> update_secret_file(const std::string& path, const SecretFileChange& change, Duration lock_timeout) {
  TRY_ASSIGN(place, SecretPlace::of(path));
  const auto deadline = std::chrono::steady_clock::now() + lock_timeout;
  while (true) {
    TRY_ASSIGN(is_done, try_to_update(place, change));
    if (is_done) return {};
    if (std::chrono::steady_clock::now() >= deadline)
      return fail(cause::io_failure, "cannot write ", quote(path), ": another process keeps it locked");
    poll(nullptr, 0, kLockRetryMilliseconds);
  }
}

Result<> replace_secret_file(const std::string& path, ByteView contents) {
  TRY_ASSIGN(place, SecretPlace::of(path));
  const std::optional<struct stat> old = place.entry.status();
  if (!old) return place.entry.replace(contents, kPrivateFile);
  TRY(place.check(*old));
  return place.replace(contents, *old);
}

}  // namespace sesame
