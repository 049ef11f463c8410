// How a daemon makes its process keep a copy of an LDAP store in memory.
#pragma once

#include <memory>

#include "libbase/settings/settings.hpp"

namespace sesame::store {

class LiveCopy;

// While one of these exists, each store that the process opens with the same settings, to read or to write
// briefly, reads from one copy. A service that is prepared while the previous one runs shares its copy,
// unless the store's settings have changed.
class KeptCopy {
 public:
  // Waits some seconds for a new copy to be read. It keeps nothing if the store is in SQLite, or if the
  // daemon is only checking its settings.
  explicit KeptCopy(const Settings& settings, bool is_check = false);

  // Fails, with the reason, if the copy's feed has been lost for longer than `max_staleness`.
  Result<> health() const;

 private:
  std::shared_ptr<LiveCopy> copy_;
};

}  // namespace sesame::store
