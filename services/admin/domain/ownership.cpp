#include "services/admin/domain/ownership.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "services/admin/domain/pending_file.hpp"

namespace sesame::admin {

// Closing a descriptor drops every POSIX lock that the process has on the file, and SQLite relies on those.
// A descriptor that was opened with O_PATH is the one exception.
Result<> set_ownership(const std::string& path, uid_t user, gid_t group, mode_t mode) {
  const auto file = open_file(path, O_PATH | O_NOFOLLOW);
  if (file.failed_with(cause::not_found)) return {};
  TRY(file);
  struct stat status {};
  if (fstat(file->get(), &status) != 0) return system_failure(quote(path));
  if (S_ISLNK(status.st_mode)) return fail(cause::forbidden, quote(path), " is a symbolic link");
  // A file that is already right is not touched, as even setting the same owner would make the daemons
  // reload.
  if (status.st_uid == user && status.st_gid == group && (status.st_mode & ALLPERMS) == mode) return {};
  if (!S_ISDIR(status.st_mode) && status.st_nlink > 1)
    return fail(cause::forbidden, quote(path), " has another name too");
  const std::string opened = path_of_descriptor(*file);
  if (chown(opened.c_str(), user, group) == 0 && chmod(opened.c_str(), mode) == 0) return {};
  return system_failure(quote(path));
}

}  // namespace sesame::admin
