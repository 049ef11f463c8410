// What an entry of the organisation's directory says about whether its user may log in.
#pragma once

#include <functional>

#include "services/ldap/connection.hpp"

namespace sesame::admin {

// Returns how long a lockout lasts under the password policy with this DN, or nothing if it has no end. The
// DN is empty for an entry that names no policy. It fails if the directory does not answer.
using LockoutDuration = std::function<Result<std::optional<Seconds>>(const std::string& policy)>;

// Whether a user may log in, by her entry.
struct Standing {
  // This says why she may not, as in "disabled in the directory (nsAccountLock)". It is empty if she may.
  std::string objection;
  // This says what could not be read. It is empty if the absence of an objection can be believed.
  std::string doubt;
  // This is false for Active Directory's accounts of computers and trusts.
  bool is_person = true;
};

// Returns the attributes that `standing_of` reads. Most are sent only if they are asked for by name.
ldap::Values standing_attributes();

// Judges an entry at the time `now`.
Standing standing_of(const ldap::Entry& entry, Instant now, const LockoutDuration& lockout_duration);

// Parses a Generalized Time (RFC 4517 §3.3.13). It drops the fraction of a second.
std::optional<Instant> parse_generalized_time(std::string_view text);

}  // namespace sesame::admin
