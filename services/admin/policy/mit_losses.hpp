// Saying what worked in an MIT realm, or was refused there, and is otherwise after an import.
#pragma once

#include <map>

#include "services/admin/policy/mit_dump.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// Returns a line for each of the principal's keys, flags and attributes that an account of this kind cannot
// keep. What it demands of logins is left to the importer.
store::Names losses_of(const MitPrincipal& principal, store::Kind kind);

// Collects the differences that many accounts share, so that each is reported once.
class RealmDifferences {
 public:
  // Borrows the settings and the dump.
  RealmDifferences(const Settings& settings, const MitDump& dump, Instant now);

  // Notes the differences for an account that is being imported.
  void note(const MitPrincipal& principal, const store::Account& account, const store::Names& login_methods);

  // Notes a difference for one name.
  void note(const std::string& difference, const std::string& name) { names_[difference].push_back(name); }

  // Returns each difference, with the names that it concerns.
  const std::map<std::string, store::Names>& all() const { return names_; }

 private:
  void note_lifetimes(const MitPrincipal& principal, const std::string& name);
  bool is_locked_out(const MitPrincipal& principal) const;

  const Settings* settings_;
  Instant now_;
  const MitPrincipal* krbtgt_ = nullptr;
  std::map<std::string, const MitPolicy*> policies_;
  std::map<std::string, store::Names> names_;
};

}  // namespace sesame::admin
