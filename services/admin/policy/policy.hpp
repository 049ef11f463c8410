// Reading domain.toml, which says who exists in a domain and what they may do. docs/configuration.md
// describes each key.
#pragma once

#include <map>

#include "libpac/rules.hpp"
#include "libtoken/rpc/pac_messages.hpp"
#include "services/cards/authority.hpp"
#include "services/passwords/policy.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// This value of `managed_by` says that commands own an account, and not domain.toml.
inline constexpr std::string_view kByCommands = "commands";
// This one says that the account is removed with its entry in the directory. Otherwise commands own it.
inline constexpr std::string_view kByDirectory = "directory";

// An account, with all that policy says of it.
struct Member {
  store::Account account;
  store::Profile profile;

  // Says whether commands own the account, so that `apply` leaves it alone.
  bool is_managed_by_commands() const { return !profile.managed_by.empty(); }

  bool operator==(const Member&) const = default;
};

// A domain's accounts and roles by name, and the bundles of the domains that it trusts.
struct Policy {
  std::map<std::string, Member> members;
  std::map<std::string, store::Role> roles;
  std::map<std::string, rpc::Bundle> bundles;  // The key is the realm.
  std::map<std::string, pac::Rule> rules;
  std::map<std::string, rights::Administrator> administrators;
  std::map<std::string, passwords::Policy> password_policies;
  cards::Authorities card_authorities;
  // This is empty if a file does not set it.
  std::optional<pac::DefaultAccess> default_access;
  // This binds the users who have no list of their own. It is absent if a file does not set it.
  std::optional<store::Names> login_methods;
  // This too is absent if a file does not set it. The default is true.
  std::optional<bool> first_token_by_password;
  // These are about what a file may not mean, each with its line.
  store::Names warnings;

  // Returns the rules in the form in which they are stored.
  pac::RuleList rule_list() const;
};

// The names of a trust's directions. The index has bit 1 if the other realm's users come here, and bit 2 if
// ours go there.
inline constexpr std::array<std::string_view, 4> kDirections{"none", "incoming", "outgoing", "both"};

// Returns the policy that the store holds, the domain's own accounts included.
Result<Policy> stored_policy(store::Store& store);

// Returns that policy with no accounts but the trusts. It takes no longer in a large domain.
Result<Policy> stored_policy_without_accounts(store::Store& store);

// Reads and checks a domain.toml. The file may refer to what is stored, unless that is to be pruned. What
// commands own is never pruned, and with `prune` it is part of the result. The file's own accounts come back
// without ids. If the domain `has_directory`, a rule may name groups that no account lists.
Result<Policy> read_policy(const std::string& path, const std::string& realm, const Policy& stored,
                           bool prune, bool has_directory = false);

// Returns the policy that the store will hold once `wanted` is applied to it, but for the bundles.
Policy policy_after(const Policy& stored, Policy wanted, bool prune);

// Returns whether the account is a user or a service, and not a trust or one of the domain's own accounts.
bool is_user_or_service(const store::Account& account);

// Returns the other realm of one direction of a trust.
std::string trusted_realm(const store::Account& trust, const std::string& realm);

}  // namespace sesame::admin
