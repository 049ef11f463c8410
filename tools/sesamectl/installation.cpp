#include "tools/sesamectl/installation.hpp"

#include <filesystem>

namespace sesame::admin {

Result<std::string> installed(std::string_view path) {
  std::error_code error;
  const auto wanted =
      (std::filesystem::read_symlink("/proc/self/exe", error).parent_path() / path).lexically_normal();
  if (!error && std::filesystem::exists(wanted, error)) return wanted.string();
  return fail(Cause::not_found, "the installation is incomplete: there is no ", quote(wanted.string()));
}

}  // namespace sesame::admin
