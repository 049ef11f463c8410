// What the operating system says about this host: its users, and which boot it is in.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>

namespace sesame {

// A user as the password database describes it.
struct LocalUser {
  std::string name;
  uid_t id = 0;
  std::string home;
};

// These overloads return the local user with a name or an id. They return nothing if there is none, or if the
// lookup fails.
std::optional<LocalUser> find_user(const std::string& name);
std::optional<LocalUser> find_user(uid_t id);

// Returns the id of the local user with this name. Returns nothing if there is none, or if the lookup fails.
std::optional<uid_t> find_user_id(const std::string& name);

// Returns the kernel's identifier of this boot, which changes whenever the host restarts, or nothing if it
// cannot be read. The text keeps its final newline, as the PVF's replay memory has stored it that way.
std::optional<std::string> read_boot_id();

}  // namespace sesame
