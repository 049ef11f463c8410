// The input and the result of a pre-authentication method.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "services/as/parties.hpp"
#include "services/cards/admission.hpp"

namespace sesame::otp {
struct CodeUse;
}

namespace sesame::as {

// The AS's key and certificate for signing PKINIT replies, and the authority that it trusts for clients'
// certificates.
struct Identity {
  crypto::PrivateKey key;
  crypto::Certificate certificate;
  crypto::Certificate authority;

  // This is an encoded TD-DH-PARAMETERS, which lists the acceptable groups.
  Bytes dh_groups;

  // This signs the reply to a client that trusts its chain. `sesamectl card rsa-key` installs it.
  std::optional<crypto::Identity> rsa;

  // This says why no client could take `certificate` from `authority`. It is empty if they can.
  std::string flaw;

  // Reads the key and the certificates that the settings name.
  static Result<Identity> load(const Settings& settings);
};

class SpakeMasks;

// The request and the account against which a pre-authentication method checks a proof.
struct PreauthContext {
  kdc::Exchange& exchange;
  const Identity& identity;
  const Parties& parties;

  // This is the client's address, as the audit log has it.
  std::string_view peer;

  SpakeMasks& spake_masks;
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

  // This is the method's own indicator, if it has one.
  std::string_view indicator;

  // This is the one-time code that the login uses up, if it has one.
  std::shared_ptr<const otp::CodeUse> code_use;

  // Another authority's certificate made the proof, which holds only once `admit_card` has passed it.
  std::optional<cards::Card> card;

  // The proof bears a valid freshness token.
  bool is_fresh = false;
};

}  // namespace sesame::as
