#include "libbase/local_system.hpp"

#include <pwd.h>

#include <vector>

#include "libbase/file.hpp"

namespace sesame {
namespace {

// `look_up` is getpwnam_r or getpwuid_r.
template <class Key, class LookUp>
std::optional<LocalUser> find_user_with(LookUp look_up, Key key) {
  constexpr std::size_t kMaxRecordSize = 16384;
  std::vector<char> strings(kMaxRecordSize);
  passwd record{};
  passwd* found = nullptr;
  look_up(key, &record, strings.data(), strings.size(), &found);
  if (found == nullptr) return std::nullopt;
  return LocalUser{found->pw_name, found->pw_uid, found->pw_dir != nullptr ? found->pw_dir : ""};
}

}  // namespace

std::optional<LocalUser> find_user(const std::string& name) {
  return find_user_with(getpwnam_r, name.c_str());
}

std::optional<LocalUser> find_user(uid_t id) {
  return find_user_with(getpwuid_r, id);
}

std::optional<uid_t> find_user_id(const std::string& name) {
  const std::optional<LocalUser> user = find_user(name);
  if (!user) return std::nullopt;
  return user->id;
}

std::optional<std::string> read_boot_id() {
  constexpr std::size_t kMaxBootIdSize = 64;
  const auto file = read_file("/proc/sys/kernel/random/boot_id", kMaxBootIdSize);
  if (!file) return std::nullopt;
  return std::string(text_of(file->view()));
}

}  // namespace sesame
