// The roles that a user holds for a time, as her profile lists them.
#pragma once

#include "libbase/text.hpp"
#include "libbase/time.hpp"
#include "services/store/profile.hpp"

namespace sesame::store {

// One item of `Profile::temporary_roles`.
struct TemporaryRole {
  std::string name;
  Instant until;

  // Reads an item. One that is damaged has ended.
  static TemporaryRole parse(std::string_view item) {
    const std::size_t space = item.find(' ');
    if (space == std::string_view::npos) return {std::string(item), Instant()};
    return {std::string(item.substr(space + 1)), parse_time(item.substr(0, space)).value_or(Instant())};
  }

  // Returns the item as the profile lists it.
  std::string text() const { return cat(format_time(until), " ", name); }
};

// Returns the temporary roles that have not ended by `now`.
inline std::vector<TemporaryRole> temporary_roles_at(const Profile& profile, Instant now) {
  std::vector<TemporaryRole> roles;
  for (const std::string& item : profile.temporary_roles) {
    if (TemporaryRole role = TemporaryRole::parse(item); now < role.until) roles.push_back(std::move(role));
  }
  return roles;
}

}  // namespace sesame::store
