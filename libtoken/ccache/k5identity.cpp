#include "libtoken/ccache/k5identity.hpp"

#include <fcntl.h>
#include <fnmatch.h>
#include <unistd.h>

#include "libbase/file.hpp"
#include "libbase/local_system.hpp"

namespace sesame::client {
namespace {

constexpr std::size_t kMaxK5identitySize = 1U << 20U;

std::optional<std::string> home_folder() {
  if (const char* home = secure_getenv("HOME")) return home;
  const std::optional<LocalUser> user = find_user(geteuid());
  return user ? std::optional(user->home) : std::nullopt;
}

// Removes and returns the next piece of `text` that has none of the separators. It is empty at the end.
std::string_view take_piece(std::string_view& text, std::string_view separators) {
  text.remove_prefix(std::min(text.find_first_not_of(separators), text.size()));
  const std::string_view piece = text.substr(0, text.find_first_of(separators));
  text.remove_prefix(piece.size());
  return piece;
}

// No target meets a constraint that is malformed or unknown.
bool meets_constraint(const krb::Principal& target, std::string_view constraint) {
  const auto matches = [&](std::string_view key, const std::string& value) {
    return constraint.starts_with(key) &&
           fnmatch(std::string(constraint.substr(key.size())).c_str(), value.c_str(), 0) == 0;
  };
  if (matches("realm=", target.realm)) return true;
  return target.components.size() >= 2 &&
         (matches("service=", target.components[0]) || matches("host=", ascii_lower(target.components[1])));
}

}  // namespace

Result<std::string> read_k5identity() {
  const std::optional<std::string> home = home_folder();
  if (!home) return std::string();
  const std::string path = cat(*home, "/.k5identity");
  const auto file = open_file(path, O_RDONLY | O_NONBLOCK);
  if (!file) return std::string();
  TRY_ASSIGN(text, read_all(*file, kMaxK5identitySize).within("cannot read ", quote(path)));
  return std::string(text_of(text.view()));
}

std::optional<krb::Principal> client_in_k5identity(std::string_view text, const krb::Principal& target,
                                                   std::string_view default_realm) {
  constexpr std::string_view kBlanks = " \t\r";
  while (!text.empty()) {
    std::string_view line = take_piece(text, "\n");
    const std::string_view name = take_piece(line, kBlanks);
    if (name.empty() || name.starts_with('#')) continue;
    std::string_view constraint = take_piece(line, kBlanks);
    while (!constraint.empty() && meets_constraint(target, constraint))
      constraint = take_piece(line, kBlanks);
    if (!constraint.empty()) continue;
    if (auto client = krb::Principal::parse(name, default_realm)) return std::move(*client);
  }
  return std::nullopt;
}

}  // namespace sesame::client
