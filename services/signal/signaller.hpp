// Sends SIGTERM to each registered process when the PVF ends its session.
#pragma once

#include <map>

#include "libtoken/client/session_watch.hpp"
#include "services/signal/registration.hpp"

namespace sesame::signalling {

// Holds the registrations. Under systemd it also hands each pidfd to the service manager, which gives it back
// after a restart.
class Signaller {
 public:
  // It holds this many registrations at most, and this many for one user other than root. As many are kept
  // free for root alone.
  static constexpr std::size_t kMaxRegistrations = 32768;
  static constexpr std::size_t kMaxForOneUser = 8192;

  // Borrows the settings.
  explicit Signaller(const ClientSettings& settings, std::size_t max_for_one_user = kMaxForOneUser,
                     std::size_t capacity = kMaxRegistrations)
      : settings_(&settings), max_for_one_user_(max_for_one_user), capacity_(capacity) {}

  // Adds a registration, unless the process has the same one already.
  Result<> add(Registration registration);

  // Takes back a pidfd that the service manager has kept under this name.
  Result<> restore(std::string_view name, Descriptor pidfd);

  // Signals the processes whose sessions have ended, and forgets them.
  void signal_ended();

  // Forgets the processes that have exited.
  void forget_exited();

  // Says whether there is no registration.
  bool empty() const { return held_.empty(); }

 private:
  struct Held {
    Registration registration;
    client::SessionWatch watch;
  };
  using HeldMap = std::map<std::string, Held>;

  Result<> hold(Registration registration);
  HeldMap::iterator forget(HeldMap::iterator place);

  const ClientSettings* settings_;
  std::size_t max_for_one_user_;
  std::size_t capacity_;
  HeldMap held_;  // The key is the name under which the service manager keeps the pidfd.
  std::map<uid_t, std::size_t> counts_;
};

}  // namespace sesame::signalling
