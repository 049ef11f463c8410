// Rotating an account's keys in three stages, none of which fails a request.
//
//   prepare    The next version is accepted, and goes out in keytabs. Nothing is issued under it.
//   activate   Tickets are issued under it. The version before is still accepted.
//   retire     The versions before are gone, once the last ticket under them has expired.
#pragma once

#include "services/admin/keys/locked_keys.hpp"

namespace sesame::admin {

// The versions of an account's keys that are at each stage.
struct KeyStages {
  // A key version, and the time at which it reached its stage.
  struct Version {
    std::uint32_t number;
    Instant since;
  };

  std::optional<Version> prepared;
  std::optional<Version> active;
  bool has_old = false;  // Whether there is a version before the active one.

  // Sorts an account's stored keys into their stages.
  static KeyStages of(const std::vector<store::SealedKey>& keys);

  // Returns the time by which every ticket under an old version has expired.
  Instant retirable_at(const Settings& settings) const;
};

// Returns the accounts that a key's name refers to. The name is "krbtgt", "changepw", "pas", "pvf:HOST", a
// service's name, or "trust:REALM", which has an account for each direction. A direction that policy has
// switched off is included, as it would otherwise accept an old password when it is opened again.
Result<std::vector<store::Account>> accounts_with_key(store::Store& store, const Settings& settings,
                                                      const std::string& name);

// Returns both directions of the trust that `known` belongs to. An import may have brought only one. The
// other is then stored as closed, inside the caller's transaction, so that it has the password when it is
// opened.
Result<std::vector<store::Account>> both_directions(store::Store& store, const Settings& settings,
                                                    const store::Account& known);

// Returns the accounts that `maintain` rotates. They are the domain's own, without other hosts' PVFs, whose
// keytabs this host cannot write.
Result<std::vector<store::Account>> scheduled_accounts(store::Store& store, const Settings& settings);

// Fails if a trust's password is short. Every user can get a ticket under its key, and so guess the password
// offline.
Result<> check_trust_password(ByteView password);

// The accounts whose keys go through a stage together.
struct Rotation {
  std::vector<store::Account> accounts;
  bool is_forced = false;  // Skip the checks that keep requests from failing.
};

// Adds the next version. A trust's next version is made from the new password that the two realms have agreed
// on.
Result<> prepare_keys(LockedKeys& locked, const Rotation& rotation,
                      std::optional<ByteView> password = std::nullopt);

// Makes the prepared version the active one, once every server has it.
Result<> activate_keys(LockedKeys& locked, const Rotation& rotation);

// Removes the versions before the active one, once no ticket under them is valid.
Result<> retire_keys(LockedKeys& locked, const Rotation& rotation);

}  // namespace sesame::admin
