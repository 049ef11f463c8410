// What one worker of the AS or the KDS works with.
#pragma once

#include "libtoken/kerberos/ap_exchange.hpp"
#include "services/runtime/audit.hpp"
#include "services/store/keyring.hpp"
#include "services/store/lookup.hpp"

namespace sesame::kdc {

// Larger than any request that Kerberos clients make.
inline constexpr std::size_t kMaxRequestSize = 128U << 10U;

// Anybody can draw an error, and forge the address that it goes to. So in a datagram it may be only this many
// times as long as its request.
inline constexpr std::size_t kMaxAmplification = 2;

// A TGT for this realm, presented with an authenticator.
struct Tgt {
  krb::AuthenticRequest request;
  std::string issuer;      // This realm, or one that it trusts.
  store::Account account;  // Whose key opened it.
};

struct Realm {
  const Settings& settings;
  const runtime::AuditLog& audit;
  std::unique_ptr<store::Store> store;
  store::Keyring keyring;
  krb::RecentTickets tgts;

  // Only the AS, which has every key, may write.
  static Result<Realm> open(const Settings& settings, const runtime::AuditLog& audit, store::Reach reach);

  // The keys of one of the domain's own accounts.
  Result<krb::KeySet> keys_of(const krb::Principal& own);

  Result<Tgt> open_tgt(ByteView ap_request, krb::Usage usage, const krb::Clock& clock);

  // It borrows from `error`, which has been through `runtime::for_peer`.
  krb::KrbError error_message(const Error& error, Instant now) const;
};

}  // namespace sesame::kdc
