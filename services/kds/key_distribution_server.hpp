// The KDS: owns the Kerberos port, relays logins to the AS, and grants tickets.
#pragma once

#include "services/kdc/realm.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::kds {

class KeyDistributionServer final : public runtime::Handler {
 public:
  explicit KeyDistributionServer(kdc::Realm realm) : realm_(std::move(realm)) {}

  runtime::Answer handle(ByteView message, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  runtime::Answer relay(ByteView message, const runtime::Peer& peer);
  Secret fitted(ByteView reply, const runtime::Peer& peer, Instant now) const;

  kdc::Realm realm_;
};

}  // namespace sesame::kds
