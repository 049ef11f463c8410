// Rotating an account's keys in three stages, none of which fails a request.
//
//   prepare    The next version is accepted, and goes out in keytabs. Nothing is issued under it.
//   activate   Tickets are issued under it. The version before is still accepted.
//   retire     The versions before are gone, once the last ticket under them has expired.
#pragma once

#include "libbase/report.hpp"
#include "tools/operations/workshop.hpp"

namespace sesame::operations {

struct Stages {
  struct Version {
    std::uint32_t number;
    Instant since;
  };

  std::optional<Version> prepared;
  std::optional<Version> active;
  bool has_old = false;

  static Stages of(const std::vector<store::SealedKey>& keys);
  Instant retirable_at(const Settings& settings) const;
  Report report(const Settings& settings) const;
};

// "krbtgt", "changepw", "pas", "pvf:HOST", a service's name, or "trust:REALM", which has an account each way.
// A closed direction is included, or it would take an old password when it is opened again.
Result<std::vector<store::Account>> accounts_with_key(store::Store& store, const Settings& settings,
                                                      const std::string& name);

// Both directions of the trust that `known` belongs to. An import may have brought only one. The other is
// then stored as closed, inside the caller's transaction, so that it has the password when it is opened.
Result<std::vector<store::Account>> both_directions(store::Store& store, const Settings& settings,
                                                    const store::Account& known);

// Those that `maintain` rotates: the domain's own, as far as this host can deliver them.
Result<std::vector<store::Account>> scheduled_accounts(store::Store& store, const Settings& settings);

struct Rotation {
  std::vector<store::Account> accounts;
  bool is_forced = false;  // Skip the checks that keep requests from failing.
};

// A trust takes the new password that the two realms have agreed on.
Result<> prepare_keys(Workshop& shop, const Rotation& rotation,
                      std::optional<ByteView> password = std::nullopt);
Result<> activate_keys(Workshop& shop, const Rotation& rotation);
Result<> retire_keys(Workshop& shop, const Rotation& rotation);

Result<Report> describe_keys(store::Store& store, const Settings& settings,
                             const std::vector<store::Account>& accounts);

}  // namespace sesame::operations
