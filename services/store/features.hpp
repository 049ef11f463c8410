// Switches for behaviour that refuses something which an earlier release allowed. They are kept in the store,
// so that all servers agree. A new domain has every one on, an upgraded domain has the new ones off, and none
// is ever switched off again.
#pragma once

#include "services/store/store.hpp"

namespace sesame::store {

// A feature is on if this table has a record with its name.
inline constexpr std::string_view kFeatureTable = "features";

// One switch. Its name is stored, and is what the administrator types.
struct Feature {
  std::string_view name;
  std::string_view description;
  // A server of the first release would not enforce it, so the store's format must be raised.
  bool needs_raised_format = false;
};

inline constexpr Feature kAuthenticatedRelay{
    "authenticated-relay", "The AS and the KDS refuse a relay between them that is not authenticated"};

inline constexpr Feature kScopedLogins{
    "scoped-logins",
    "A login's role and other choices bind every ticket, and delegation works under plain Kerberos", true};

inline constexpr Feature kBoundedForwarding{
    "bounded-forwarding", "A served application is handed a forwarded TGT only if may_delegate_to lists it",
    true};

inline constexpr Feature kAuthorityConstraints{
    "authority-constraints", "No certificate is issued that breaks the constraints of an authority above it"};

inline constexpr Feature kResetEndsLogins{
    "reset-ends-logins", "When an administrator sets a user's password, her earlier logins end"};

inline constexpr Feature kLockoutBySource{
    "lockout-by-source", "Wrong passwords from unfamiliar addresses cannot use up all of a user's attempts"};

inline constexpr Feature kFollowDirectory{
    "follow-directory", "A user who is locked, disabled, expired or deleted in the directory is shut out",
    true};

inline constexpr Feature kSecurityGroups{
    "security-groups", "Active Directory's distribution lists give a user no group or role", true};

// Every switch that this release knows.
inline constexpr std::array kFeatures{kAuthenticatedRelay, kScopedLogins,        kBoundedForwarding,
                                      kResetEndsLogins,    kLockoutBySource,     kFollowDirectory,
                                      kSecurityGroups,     kAuthorityConstraints};

// Whether the switch is on.
Result<bool> is_enabled(Store& store, const Feature& feature);

// Turns the switch on, inside the caller's transaction. It raises the store's format if the switch needs
// that.
Result<> enable(Store& store, const Feature& feature);

}  // namespace sesame::store
