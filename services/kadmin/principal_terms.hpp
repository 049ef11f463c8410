// How the fields and flags of MIT's principals correspond to what Sesame keeps of an account.
#pragma once

#include "services/admin/accounts/lifecycle.hpp"
#include "services/kadmin/messages.hpp"

namespace sesame::kadmin {

// These flags are set for every account, as Sesame always demands pre-authentication and never postdates.
inline constexpr std::uint32_t kFixedFlags = 0x81;

// Describes an account as `getprinc` shows it.
PrincipalRecord record_of(const admin::AccountDetails& details, const Settings& settings, Instant now);

// The fields of a record that a call sets.
struct RecordChange {
  PrincipalRecord record;
  std::uint32_t mask = 0;
  // These are the flags that the client means to set or to clear. It always sends all of them.
  std::uint32_t changed_flags = 0;

  // Says whether any of these bits of `principal_field` is in the mask.
  bool has(std::uint32_t fields) const { return (mask & fields) != 0; }

  // Fails unless Sesame can honour each field. `allowed` adds those that only this procedure takes.
  Result<> check_fields(std::uint32_t allowed) const;

  // Fails unless Sesame can honour each changed flag.
  Result<> check_flags() const;

  // Returns the update that makes the change. It borrows this object.
  admin::AccountUpdate update(Instant now) const;
};

}  // namespace sesame::kadmin
