// Which passwords an account may have. See schemas/Store.asn1.
#pragma once

#include "services/rights/administrators.hpp"

namespace sesame::passwords {

// A policy's list of forbidden passwords may be this many bytes long.
inline constexpr std::size_t kMaxForbiddenSize = 2U << 20U;

// One entry of [password_policies]. It is format 1 of the store's table "password-policies".
struct Policy {
  std::int32_t version = 1;
  // It binds the members of these groups, where "*" is everybody, and the accounts that name it.
  store::Names groups;
  // Zero sets no limit. The two spans are in seconds.
  std::int64_t min_length = 0;
  std::int64_t min_classes = 0;
  std::int64_t history = 0;
  std::int64_t min_age = 0;
  std::int64_t lifetime = 0;
  // These passwords are in lower case and in order, and each ends with a newline.
  Bytes forbidden;
  // A command made it, so `apply --prune` leaves it.
  bool is_managed_by_commands = false;

  // Fails if a limit is out of its range.
  Result<> check_limits() const;

  bool operator==(const Policy&) const = default;

  static constexpr auto schema() {
    using T = Policy;
    using der::Field;
    return der::sequence("PasswordPolicy", Field<0, &T::version>{"version"}, Field<1, &T::groups>{"groups"},
                         Field<2, &T::min_length>{"minLength"}, Field<3, &T::min_classes>{"minClasses"},
                         Field<4, &T::history>{"history"}, Field<5, &T::min_age>{"minAge"},
                         Field<6, &T::lifetime>{"lifetime"}, Field<7, &T::forbidden>{"forbidden"},
                         Field<8, &T::is_managed_by_commands>{"managedByCommands"});
  }
};

// One of a policy's numbers, under its key in domain.toml.
struct Limit {
  std::string_view key;
  std::int64_t Policy::*value;
  std::int64_t most;
  bool is_span = false;
};

// This table names every number of a policy.
inline constexpr std::array<Limit, 5> kLimits{{
    {"min_length", &Policy::min_length, 1024},
    {"min_classes", &Policy::min_classes, 4},
    {"history", &Policy::history, 24},
    {"min_age", &Policy::min_age, std::int64_t{365} * 86400, true},
    {"lifetime", &Policy::lifetime, std::int64_t{36500} * 86400, true},
}};

// The store keeps each policy under its name.
inline constexpr store::TypedTable<Policy> kPolicies{"password-policies"};

// Returns the strictest of each limit among [passwords] and the policies that bind the account. The lifetime
// of [passwords] is left out, as it is applied at each login.
Result<Policy> policy_for(store::Store& store, const Settings& settings, const rights::Holder& holder,
                          const store::Profile& profile);

// Checks a new password against a policy. A refusal has the cause `weak_password`, and says what to do.
Result<> check_password(ByteView password, std::string_view user, const Policy& policy);

}  // namespace sesame::passwords
