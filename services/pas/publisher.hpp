// What the PAS tells anyone who asks: the domain's revocation list, signed and dated, and its daemons'
// certificates.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// Answers the requests that need no authentication, and caches the revocation list. Only one thread may use
// it at a time.
class Publisher {
 public:
  Publisher(std::string realm, crypto::Identity own) : realm_(std::move(realm)), own_(std::move(own)) {}

  // Answers an `rpc::BulletinRequest` with one signed page of the revocation list.
  Result<Secret> bulletin(store::Store& store, ByteView request, Instant now);

  // Returns the certificate of the KDS, or of the PVF that serves `name` (ECMA-235 §5.4).
  Result<Secret> certificate(store::Store& store, std::string_view name, Instant now) const;

 private:
  Result<> refresh(store::Store& store, Instant now);

  std::string realm_;
  crypto::Identity own_;
  Bytes mark_;
  Instant read_at_;
  std::vector<Bytes> signers_;
  Bytes revocations_;
  Bytes crl_;
  Bytes edition_;
};

}  // namespace sesame::pas
