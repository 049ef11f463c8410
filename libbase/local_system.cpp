#include "libbase/local_system.hpp"

#include <pwd.h>

#include <vector>

#include "libbase/file.hpp"

namespace sesame {

std::optional<uid_t> find_user_id(const std::string& name) {
  constexpr std::size_t kMaxRecordSize = 16384;
  std::vector<char> strings(kMaxRecordSize);
  passwd record{};
  passwd* found = nullptr;
  getpwnam_r(name.c_str(), &record, strings.data(), strings.size(), &found);
  if (found == nullptr) return std::nullopt;
  return found->pw_uid;
}

std::optional<std::string> read_boot_id() {
  constexpr std::size_t kMaxBootIdSize = 64;
  const auto file = read_file("/proc/sys/kernel/random/boot_id", kMaxBootIdSize);
  if (!file) return std::nullopt;
  return std::string(text_of(file->view()));
}

}  // namespace sesame
