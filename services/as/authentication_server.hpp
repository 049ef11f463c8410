// The AS: logs principals in, as the KDS relays their requests, and changes passwords on a port of its own.
#pragma once

#include "services/as/login.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::as {

// The AS's request handler.
class AuthenticationServer final : public runtime::Handler {
 public:
  // Borrows the settings, and the log in which changes of password are recorded.
  AuthenticationServer(const Settings& settings, const telemetry::AuditLog& audit, kdc::RealmAccess realms,
                       std::shared_ptr<SharedState> shared)
      : settings_(&settings), audit_(&audit), realms_(std::move(realms)), shared_(std::move(shared)) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override;
  Secret refuse(const runtime::Request& request, const Error& error) override;

 private:
  runtime::awaitable<Result<runtime::Answer>> answer_relayed(const LoginContext& context);

  const Settings* settings_;
  const telemetry::AuditLog* audit_;
  kdc::RealmAccess realms_;
  std::shared_ptr<SharedState> shared_;
};

}  // namespace sesame::as
