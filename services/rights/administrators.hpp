// The entries of [administrators] in domain.toml, and who they protect. See schemas/Store.asn1.
#pragma once

#include <set>

#include "services/store/typed_table.hpp"

namespace sesame::rights {

// What an administrator may be allowed to do. No right implies another.
enum class Right : std::uint8_t {
  show,
  passwd,
  unlock,
  add,
  change,
  disable,
  enable,
  rename,
  remove,
  restore,
  revoke,
  keytab,
  enroll,
  grant,
  invite,  // Its subject is the name host/HOST.
  otp,
  history,   // This right and the next are over the domain, and not over an account.
  policies,  // These are the password policies.
};

// These are the values of `may`, in the order of the enumeration. The last is every right.
inline constexpr auto kRightNames = std::to_array<std::string_view>(
    {"show", "passwd", "unlock", "add", "change", "disable", "enable", "rename", "remove", "restore",
     "revoke", "keytab", "enroll", "grant", "invite", "otp", "history", "policies", "all"});

// Returns the right's name in `may`.
inline std::string_view name_of(Right right) {
  return kRightNames.at(static_cast<std::size_t>(right));
}

// All the groups and roles that an account has or can take up, the directory's included.
struct Holder {
  std::string name;
  std::set<std::string> own_groups;
  std::set<std::string> groups;  // These include those of its roles.
  std::set<std::string> roles;   // These include the temporary ones that have not ended.

  // Collects them for an account with this profile, whether or not it is stored yet.
  static Result<Holder> of(store::Store& store, const store::Account& account, const store::Profile& profile,
                           const store::MembershipLookup& look_up, Instant now);

  // Says whether it has any of these groups.
  bool is_in_any(const store::Names& some) const;
};

// One entry. It is format 1 of the store's table "administrators".
struct Administrator {
  std::int32_t version = 1;
  // Any one of these users, groups and roles makes a user such an administrator.
  store::Names users;
  store::Names groups;
  store::Names roles;
  // If any indicators are listed, her login must have one of them.
  store::Names require;
  store::Names may;
  // She acts on accounts that are in one of these groups or match one of these patterns. With neither she
  // acts on any account.
  store::Names over_groups;
  store::Names over;
  // She may give and take the groups and roles that match these patterns, and the groups of `over_groups`.
  store::Names assigns_groups;
  store::Names assigns_roles;

  // Says whether the holder is such an administrator.
  bool is_held_by(const Holder& holder) const;

  bool operator==(const Administrator&) const = default;

  static constexpr auto schema() {
    using T = Administrator;
    using der::Field;
    return der::sequence(
        "Administrator", Field<0, &T::version>{"version"}, Field<1, &T::users>{"users"},
        Field<2, &T::groups>{"groups"}, Field<3, &T::roles>{"roles"}, Field<4, &T::require>{"require"},
        Field<5, &T::may>{"may"}, Field<6, &T::over_groups>{"overGroups"}, Field<7, &T::over>{"over"},
        Field<8, &T::assigns_groups>{"assignsGroups"}, Field<9, &T::assigns_roles>{"assignsRoles"});
  }
};

// This table names every list of an entry.
inline constexpr std::array<store::List<Administrator>, 9> kAdministratorLists{{
    {"users", &Administrator::users},
    {"groups", &Administrator::groups},
    {"roles", &Administrator::roles},
    {"require", &Administrator::require},
    {"may", &Administrator::may},
    {"over_groups", &Administrator::over_groups},
    {"over", &Administrator::over},
    {"assigns_groups", &Administrator::assigns_groups},
    {"assigns_roles", &Administrator::assigns_roles},
}};

// The store keeps each entry under its name.
inline constexpr store::TypedTable<Administrator> kAdministrators{"administrators"};

// Says whether the holder administers, may ask for a role that does, or approves requests for a role. Whoever
// could act as such an account would gain its rights.
Result<bool> is_protected(store::Store& store, const Holder& holder);

}  // namespace sesame::rights
