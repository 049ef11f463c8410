// The operation that takes over an MIT realm's principals, so that its passwords and keytabs go on working.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// The choices of `sesamectl import-mit`.
struct ImportOptions {
  std::string dump;   // The path of the output of `kdb5_util dump`.
  std::string stash;  // The path of the realm's master key file.
  // A dump does not say whether a principal is a user or a service. These two lists overrule the guess.
  std::vector<std::string> users;
  std::vector<std::string> services;
  bool replace = false;  // Replace the keys of accounts that already have some.
  bool is_dry_run = false;
  // Commands own the users and services that the import adds, so that kadmin can modify them.
  bool is_managed_by_commands = false;
};

// An import puts this in a user's `LoginState::changed_with` if her keys may be random. Setting her password
// replaces it.
inline constexpr std::string_view kKeysAsImported = "imported";

// An account whose kind was guessed on weak or conflicting evidence.
struct DoubtfulAccount {
  std::string name;
  store::Kind kind = store::Kind::user;
  store::Names evidence;
};

// The accounts that were imported, or in a dry run would be.
struct ImportedAccounts {
  store::Names users;
  store::Names services;
  store::Names trusts;
  store::Names not_carried_over;  // A line for each principal, policy or attribute that was left out.
  store::Names password_policies;
  store::Names aliases;
  std::vector<DoubtfulAccount> doubtful;
  // These are the ways in which Sesame will behave otherwise than MIT, each with the names that it concerns.
  std::map<std::string, store::Names> differences;
};

// Imports the dump in one transaction, so either all of it takes effect or none.
Result<ImportedAccounts> import_mit(AdminSession& session, const ImportOptions& options);

}  // namespace sesame::admin
