#include "libbase/file_access.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>

#include "libbase/file.hpp"

namespace sesame {

Result<bool> file_exists(const std::string& path) {
  if (struct stat status{}; stat(path.c_str(), &status) == 0) return true;
  if (errno == ENOENT || errno == ENOTDIR) return false;
  return system_failure(cat("cannot look for ", quote(path)));
}

bool is_access_denied(const std::string& path, int mode) {
  return faccessat(AT_FDCWD, path.c_str(), mode, AT_EACCESS) != 0 && errno == EACCES;
}

Result<> make_folders(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) return fail(cause::io_failure, "cannot create the folder ", quote(path), ": ", error.message());
  return {};
}

}  // namespace sesame
