// What one worker of the AS or the KDS works with.
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::kdc {

// The limit on a request's size, which is larger than any that Kerberos clients make.
inline constexpr std::size_t kMaxRequestSize = 128U << 10U;

// Anybody can provoke an error, and forge the address that it goes to. So in a datagram an error may be only
// this many times as long as its request.
inline constexpr std::size_t kMaxAmplification = 2;

// A TGT for this realm, presented with an authenticator.
struct Tgt {
  krb::AuthenticRequest request;

  // The issuer is this realm, or one that it trusts.
  std::string issuer;

  // This account's key opened the ticket.
  store::Account account;
};

// One handler's access to the realm's settings, store and keys.
struct Realm {
  const Settings& settings;
  const telemetry::AuditLog& audit;
  std::unique_ptr<store::Store> store;
  store::Keyring keyring;
  krb::RecentTickets tgts;

  // Opens the store and the master keys that `key_access` names. Only the AS, which has every key, may write
  // to the store.
  static Result<Realm> open(const Settings& settings, const telemetry::AuditLog& audit,
                            store::KeyAccess key_access);

  // Returns the keys of one of the domain's own accounts.
  Result<krb::KeySet> keys_of(const krb::Principal& own);

  // Decrypts the TGT in an AP-REQ and verifies its authenticator. The TGT's issuer must be this realm or a
  // trusted one.
  Result<Tgt> open_tgt(ByteView ap_request, krb::Usage usage, const krb::Clock& clock);

  // Makes a KRB-ERROR. It borrows from `error`, which must have been through `telemetry::for_peer`.
  krb::KrbError error_message(const Error& error, Instant now) const;
};

}  // namespace sesame::kdc
