// What one worker of the AS or the KDS works with, and how it says no.
#pragma once

#include "services/runtime/audit.hpp"
#include "services/store/keyring.hpp"

namespace sesame::kdc {

// Larger than any request that Kerberos clients make.
inline constexpr std::size_t kLongestRequest = 128U << 10U;

struct Realm {
  const Settings& settings;
  const runtime::AuditLog& audit;
  std::unique_ptr<store::Store> store;
  store::Keyring keyring;

  static Result<Realm> open(const Settings& settings, const runtime::AuditLog& audit, store::Reach reach);

  // A KRB-ERROR. It names the request's client and server, if it is given one.
  Bytes error_reply(const Error& error, const krb::KdcRequestBody* request, Instant now,
                    std::optional<ByteView> data = std::nullopt) const;
};

}  // namespace sesame::kdc
