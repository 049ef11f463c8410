// The operation that makes the store say what domain.toml says.
#pragma once

#include "services/admin/policy/entry_fields.hpp"
#include "services/admin/policy/reach.hpp"
#include "services/admin/session.hpp"

namespace sesame::admin {

// The choices of `sesamectl apply`.
struct ApplyOptions {
  std::optional<std::string> file;  // The default is domain.toml beside sesame.toml.
  bool is_dry_run = false;
  bool prune = false;      // Remove what the file does not list.
  bool is_forced = false;  // Prune even if the file lists no account.
};

// An entry of policy that `apply` reports on.
struct AppliedEntry {
  // What the entry is, and so what its name means.
  enum class Kind : std::uint8_t {
    user,
    service,
    trust,  // The name is that of the account for one direction of a trust.
    role,
    rule,
    administrator,
    password_policy,
    card_authority,
    default_access,        // The name is its value.
    login_methods,         // The name is the domain's list.
    first_token,           // The name is the value of `first_token_by_password`.
    bundle,                // The name is the trusted realm.
    trust_without_bundle,  // The name is a trusted realm whose bundle was removed.
  };

  Kind kind;
  std::string name;
  std::string fingerprint;          // Only a bundle has one.
  std::vector<FieldChange> fields;  // Only a dry run lists them.
};

// What `apply` did, or in a dry run would do.
struct AppliedPolicy {
  std::vector<AppliedEntry> added;
  std::vector<AppliedEntry> changed;
  std::vector<AppliedEntry> removed;
  std::vector<AppliedEntry> kept;  // These are not in the file, and were not pruned.

  // These accounts are disabled or expire only because they were imported so.
  std::vector<AppliedEntry> restricted_by_import;

  // These accounts stay disabled, as a command has put them on hold.
  store::Names held;

  // These are the names of the accounts whose PACs were revoked.
  store::Names revoked;
  store::Names warnings;
  // Only a dry run works this out.
  AccessChanges access;
};

// Applies the file as one PolicyChange, so either all of it takes effect or none.
Result<AppliedPolicy> apply(AdminSession& session, const ApplyOptions& options);

}  // namespace sesame::admin
