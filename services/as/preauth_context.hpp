// The input and the result of a pre-authentication method.
#pragma once

#include "libbase/crypto/certificate.hpp"
#include "services/kdc/exchange.hpp"

namespace sesame::as {

// The AS's key and certificate for signing PKINIT replies, and the authority that it trusts for clients'
// certificates.
struct Identity {
  crypto::PrivateKey key;
  crypto::Certificate certificate;
  crypto::Certificate authority;

  // This is an encoded TD-DH-PARAMETERS, which lists the acceptable groups.
  Bytes dh_groups;

  // Reads the key and the certificates that the settings name.
  static Result<Identity> load(const Settings& settings);
};

// The request and the account against which a pre-authentication method checks a proof.
struct PreauthContext {
  kdc::Exchange& exchange;
  const Identity& identity;

  // This is the account's own name, and not an alias.
  const krb::Principal& client;

  // These are the account's current keys.
  const krb::KeySet& keys;

  const store::LoginState& state;

  // The client asks for a ticket to the password service.
  bool is_for_password_change = false;

  // Returns whether the client asks for an anonymous ticket.
  bool is_anonymous() const { return client == krb::Principal::anonymous(); }
};

// The result of a successful pre-authentication.
struct Proof {
  krb::Key reply_key;

  // This goes into the reply.
  krb::MethodData padata;

  // This is when the proof was made, by the client's clock.
  Instant time;

  Instant holds_until = Instant::max();

  // The reply key was agreed by Diffie-Hellman, and is not the client's long-term key.
  bool is_agreed_key = false;
};

}  // namespace sesame::as
