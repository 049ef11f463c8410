// The PVF's calls to the PAS or to the KDS, under a ticket that it keeps fresh.
#pragma once

#include <mutex>

#include "libbase/settings/settings.hpp"
#include "libtoken/client/kdc_client.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::pvf {

// Fails if this host's clock differs by more than `clock_skew` from the KDC's, as any link's last login
// showed it. A link logs in again when either clock jumps, so this asks nobody.
Result<> check_clock_against_kdc(const Settings& settings);

// Makes authenticated calls to one daemon. It is safe for any number of threads.
class DaemonLink {
 public:
  // Borrows the settings and the PVF's keys. `server` is the daemon's principal.
  DaemonLink(const Settings& settings, const krb::KeySet& keys, krb::Principal server)
      : settings_(&settings), keys_(&keys), server_(std::move(server)) {}

  // Sends one request and returns the body of the reply. It blocks, and logs in first if it needs a ticket.
  Result<Secret> call(rpc::Operation operation, ByteView body);

 private:
  Result<std::shared_ptr<const client::InitialTicket>> ticket();

  const Settings* settings_;
  const krb::KeySet* keys_;
  krb::Principal server_;
  std::mutex mutex_;
  std::shared_ptr<const client::InitialTicket> ticket_;
};

}  // namespace sesame::pvf
