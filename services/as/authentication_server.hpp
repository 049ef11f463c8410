// The AS: logs principals in, as the KDS relays their requests, and changes passwords on a port of its own.
#pragma once

#include "services/as/login.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::as {

// The AS's request handler.
class AuthenticationServer final : public runtime::Handler {
 public:
  AuthenticationServer(kdc::Realm realm, std::shared_ptr<SharedState> shared)
      : realm_(std::move(realm)), shared_(std::move(shared)) {}

  runtime::Answer handle(ByteView request, const runtime::Peer& peer, Instant now) override;
  Secret refuse(const Error& error, Instant now) override;

 private:
  Result<Secret> answer_relayed(ByteView message, const runtime::Peer& peer, Instant now);

  kdc::Realm realm_;
  std::shared_ptr<SharedState> shared_;
};

}  // namespace sesame::as
