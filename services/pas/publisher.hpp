// What the PAS tells anyone who asks: the domain's revocation list, signed and dated, and its daemons'
// certificates.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libtoken/rpc/messages.hpp"
#include "services/runtime/handler.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// Answers the requests that need no authentication, and holds the one copy of the revocation list. It
// is safe for any number of threads.
class Publisher {
 public:
  Publisher(std::string realm, crypto::Identity own) : realm_(std::move(realm)), own_(std::move(own)) {}

  // Returns whether the list that is held is new enough for `request`. `mark` is the store's revocation mark.
  bool is_current(ByteView mark, const runtime::Request& request) const;

  // Returns the permit that a caller of `refresh` must hold.
  runtime::awaitable<Result<runtime::Semaphore::Permit>> turn_to_refresh(const runtime::OnBehalfOf& client) {
    return refreshing_.acquire(client);
  }

  // Reads the list from the store.
  Result<> refresh(store::Store& store, Instant now);

  // Answers an `rpc::RevocationFeedRequest` with one signed page of the list, which must be current.
  Result<Secret> feed_page(ByteView request, Instant now) const;

  // Returns the certificate of the KDS, or of the PVF that serves `name` (ECMA-235 §5.4).
  Result<Secret> certificate(store::Store& store, std::string_view name, Instant now) const;

 private:
  // What one reading of the store found.
  struct Snapshot {
    runtime::SteadyClock::time_point begun;
    Instant read_at;
    Bytes mark;
    std::vector<Bytes> signers;
    Bytes revocations;
    Bytes crl;
    Bytes edition;
  };

  Result<Snapshot> read_snapshot(store::Store& store, Instant now) const;
  std::shared_ptr<const Snapshot> snapshot() const;

  std::string realm_;
  crypto::Identity own_;
  runtime::Semaphore refreshing_;
  mutable std::mutex mutex_;  // It guards the pointer below.
  std::shared_ptr<const Snapshot> snapshot_;
};

}  // namespace sesame::pas
