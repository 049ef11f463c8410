// What a method of pre-authentication is given, and what it gives back.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "services/kdc/exchange.hpp"

namespace sesame::as {

// What the AS signs PKINIT's replies with, and whom it trusts for clients' certificates.
struct Identity {
  crypto::PrivateKey key;
  crypto::Certificate certificate;
  crypto::Certificate authority;
  Bytes dh_groups;  // A TD-DH-PARAMETERS.

  static Result<Identity> load(const Settings& settings);
};

struct Claim {
  kdc::Exchange& exchange;
  const Identity& identity;
  const krb::Principal& client;  // Her account's own name.
  const krb::KeySet& keys;       // The current ones.
  const store::LoginState& state;
  bool is_for_password_change = false;  // She asks for a ticket to the password service.

  bool is_anonymous() const { return client == krb::Principal::anonymous(); }
};

struct Proof {
  krb::Key reply_key;
  krb::MethodData padata;  // For the reply.
  Instant time;            // By the client's clock.
  Instant holds_until = Instant::max();
  bool is_agreed_key = false;  // Or else it is her long-term key.
};

}  // namespace sesame::as
