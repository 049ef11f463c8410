// The AS: logs principals in (RFC 4120 §3.1). The KDS relays its requests.
#pragma once

#include "services/kdc/realm.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::as {

class AuthenticationServer final : public runtime::Handler {
 public:
  explicit AuthenticationServer(kdc::Realm realm) : realm_(std::move(realm)) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  Result<Secret> answer_relayed(ByteView message, const runtime::Peer& peer, Instant now);

  // Leaves in `hints` what a client needs to try again.
  Result<Bytes> log_in(const krb::KdcRequest& request, Instant now, std::optional<Bytes>& hints);

  kdc::Realm realm_;
};

}  // namespace sesame::as
