// The PVF's calls to the PAS, under a ticket that it keeps fresh.
#pragma once

#include <mutex>

#include "libtoken/client/kdc_client.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::pvf {

// Safe for any number of threads.
class PasLink {
 public:
  // Borrows both.
  PasLink(const Settings& settings, const krb::KeySet& keys) : settings_(&settings), keys_(&keys) {}

  Result<Secret> call(rpc::Operation operation, ByteView body);

  // For when the PAS may have refused the ticket itself.
  void forget_ticket();

 private:
  Result<std::shared_ptr<const client::InitialTicket>> ticket();

  const Settings* settings_;
  const krb::KeySet* keys_;
  std::mutex mutex_;
  std::shared_ptr<const client::InitialTicket> ticket_;
};

}  // namespace sesame::pvf
