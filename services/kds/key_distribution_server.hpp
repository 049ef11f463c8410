// The KDS: owns the Kerberos port, relays logins to the AS, grants tickets, and answers GetKI and ProcessKI.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "services/kdc/realm.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::kds {

// The KDS's request handler.
class KeyDistributionServer final : public runtime::Handler {
 public:
  KeyDistributionServer(kdc::Realm realm, crypto::Identity identity)
      : realm_(std::move(realm)), identity_(std::move(identity)) {}

  runtime::Answer handle(ByteView message, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  runtime::Answer relay(ByteView message, const runtime::Peer& peer);
  Secret fit_to_transport(ByteView reply, std::size_t request_size, const runtime::Peer& peer,
                          Instant now) const;

  kdc::Realm realm_;
  crypto::Identity identity_;
};

}  // namespace sesame::kds
