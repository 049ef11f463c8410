// The KDS: owns the Kerberos port, relays logins to the AS, grants tickets, and answers GetKI and ProcessKI.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "services/kdc/realm.hpp"
#include "services/runtime/handler.hpp"

namespace sesame::kds {

// Returns whether a message is meant as an AS-REQ, which the KDS relays to the AS.
bool is_login(ByteView message);

// Passes a login or a change of password to the AS, with the client's address, and returns the AS's answer.
runtime::awaitable<Result<Secret>> relay_to_as(const runtime::Request& request);

// The KDS's request handler.
class KeyDistributionServer final : public runtime::Handler {
 public:
  // Borrows the settings. `identity` is the KDS's key and certificate.
  KeyDistributionServer(const Settings& settings, kdc::RealmAccess realms, crypto::Identity identity)
      : settings_(&settings), realms_(std::move(realms)), identity_(std::move(identity)) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override;
  Secret refuse(const runtime::Request& request, const Error& error) override;

 private:
  runtime::awaitable<runtime::Answer> answer_ticket_request(const runtime::Request& request);
  runtime::awaitable<runtime::Answer> relay_login(const runtime::Request& request);
  Secret fit_to_transport(Secret reply, const runtime::Request& request) const;

  const Settings* settings_;
  kdc::RealmAccess realms_;
  crypto::Identity identity_;
};

}  // namespace sesame::kds
