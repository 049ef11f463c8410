// What policy says of accounts and roles, as lists of names.
#pragma once

#include <algorithm>
#include <array>
#include <string>
#include <vector>

namespace sesame::store {

// A list of names, such as those of groups or roles.
using Names = std::vector<std::string>;

// The rest of what policy says of an account. Some lists hold one value at most.
struct Profile {
  Names groups;
  Names roles;  // The first is the default.
  Names primary_group;
  Names audit_identity;
  Names may_delegate_to;
  Names run_as;
  Names trust_groups;
  Names aliases;
  Names attributes;
  Names understands;
  Names names;  // Those that a trust lets in.
  Names hosts;  // Only a trust has `hosts` and `transit`.
  Names transit;
  // A service may use the names of these groups' members without their tickets, and act for them at these
  // targets.
  Names impersonates;
  Names impersonate_targets;
  Names on_revoke;
  Names full_name;
  Names email;
  Names password_policy;  // It binds the account besides the policies of its groups.
  Names managed_by;       // It holds "commands" if they own the account, and not domain.toml.
  Names temporary_roles;  // Each is the time at which it ends, a space, and the role's name.
  Names login_methods;    // If any are listed, the account logs in only by these.
  Names require;          // If any are listed, a login needs one of these indicators to reach the service.
  Names indicators;       // These indicators of a trusted realm's logins count here.

  bool operator==(const Profile&) const = default;
};

// A set of privileges that a user may ask to have in her PAC.
struct Role {
  std::string name;
  bool replaces_groups = false;
  Names groups;
  Names targets;  // With neither these nor trust groups, the role is valid at any target.
  Names trust_groups;
  Names attributes;
  Names restrictions;
  Names optional_restrictions;
  // Under plain Kerberos these services may act for the role's holder at these targets, unless she declines.
  Names delegates;
  Names delegate_targets;
  // Members of the first groups may ask for the role for a time, and members of the second may grant it.
  Names requesters;
  Names approvers;
  Names max_duration;
  // If any indicators are listed, only a login with one of them may act in the role.
  Names require;

  bool operator==(const Role&) const = default;
};

// A list under its key in domain.toml and in the store.
template <class Owner>
struct List {
  std::string_view key;
  Names Owner::*values;
  bool is_single = false;
  bool is_in_file = true;
};

// This table names every list of a profile.
inline constexpr std::array<List<Profile>, 24> kProfileLists{{
    {"groups", &Profile::groups},
    {"roles", &Profile::roles},
    {"primary_group", &Profile::primary_group, true},
    {"audit_identity", &Profile::audit_identity, true},
    {"may_delegate_to", &Profile::may_delegate_to},
    {"run_as", &Profile::run_as, true},
    {"trust_groups", &Profile::trust_groups},
    {"aliases", &Profile::aliases},
    {"attributes", &Profile::attributes},
    {"understands", &Profile::understands},
    {"names", &Profile::names},
    {"hosts", &Profile::hosts},
    {"transit", &Profile::transit},
    {"impersonates", &Profile::impersonates},
    {"impersonate_targets", &Profile::impersonate_targets},
    {"on_revoke", &Profile::on_revoke, true},
    {"full_name", &Profile::full_name, true},
    {"email", &Profile::email, true},
    {"password_policy", &Profile::password_policy, true},
    {"managed_by", &Profile::managed_by, true},
    {"temporary_roles", &Profile::temporary_roles, false, false},
    {"login_methods", &Profile::login_methods},
    {"require", &Profile::require},
    {"indicators", &Profile::indicators},
}};

// Returns the row of `kProfileLists` for one of a profile's lists.
constexpr const List<Profile>& list_of(Names Profile::*values) {
  return *std::ranges::find(kProfileLists, values, &List<Profile>::values);
}

// This table names every list of a role.
inline constexpr std::array<List<Role>, 12> kRoleLists{{
    {"groups", &Role::groups},
    {"targets", &Role::targets},
    {"trust_groups", &Role::trust_groups},
    {"attributes", &Role::attributes},
    {"restrictions", &Role::restrictions},
    {"optional_restrictions", &Role::optional_restrictions},
    {"delegates", &Role::delegates},
    {"delegate_targets", &Role::delegate_targets},
    {"requesters", &Role::requesters},
    {"approvers", &Role::approvers},
    {"max_duration", &Role::max_duration, true},
    {"require", &Role::require},
}};

}  // namespace sesame::store
