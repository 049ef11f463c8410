// How privileges say that the role which gave them is held only for a time.
#pragma once

#include <algorithm>

#include "libbase/time.hpp"
#include "libpac/privileges.hpp"

namespace sesame::pac {

// This is the key of an optional restriction whose value is the time at which the role ends. A verifier that
// does not know it loses nothing but the end of open sessions, as the credential expires by then too.
inline constexpr std::string_view kRoleEndsKey = "sesame-role-ends";

// Returns the restriction for a role that ends at this time.
inline std::string role_end_restriction(Instant end) {
  return cat(kRoleEndsKey, "=", format_time(end));
}

// Returns the earliest end among these optional restrictions, so one that a client adds cannot postpone it.
inline std::optional<Instant> role_end_in(const Names& optional_restrictions) {
  std::optional<Instant> earliest;
  for (const std::string& text : optional_restrictions) {
    const std::optional<Instant> end =
        key_of(text) == kRoleEndsKey ? parse_time(value_of(text)) : std::nullopt;
    if (end) earliest = std::min(*end, earliest.value_or(*end));
  }
  return earliest;
}

}  // namespace sesame::pac
