// Guessing whether a principal of an MIT realm is a user or a service. A dump does not say, nor whether a key
// is random or comes from a password.
#pragma once

#include <set>

#include "services/admin/policy/mit_dump.hpp"
#include "services/store/store.hpp"

namespace sesame::admin {

// A guess, and the evidence for and against it.
struct KindGuess {
  store::Kind kind = store::Kind::user;
  bool is_doubtful = false;
  store::Names evidence;
};

// Weighs what a principal's own record says, and what the other names of its realm do.
class KindGuesser {
 public:
  explicit KindGuesser(const MitDump& dump);

  // Where the evidence is balanced it guesses a user, as no ticket is ever encrypted under a user's key.
  KindGuess guess(const MitPrincipal& principal) const;

 private:
  class Score;

  void weigh_name(const krb::Principal& name, Score& score) const;
  static void weigh_record(const MitPrincipal& principal, Score& score);

  std::set<std::string> plain_names_;     // These principals have no instance.
  std::set<std::string> administrators_;  // These have an instance "admin" or "root".
  std::set<std::string> hosted_;          // These have an instance that is a host's full name.
  std::set<std::string> hosts_;           // These are the short names of the realm's hosts.
};

}  // namespace sesame::admin
