// The PAS's one copy of what it publishes, which it keeps up with the store.
#pragma once

#include <atomic>

#include "services/pas/lost_revocations.hpp"

namespace sesame::pas {

// What is published beside the revocations.
struct Edition {
  // These are the certificates of those who sign for the domain, in order.
  std::vector<Bytes> signers;
  Bytes crl;
  // This is a short hash of the two members above.
  Bytes trust_edition;
  Bytes policy_mark;
  // No server of the first release can write to the store.
  bool has_raised_format = false;
  Instant horizon;

  bool operator==(const Edition&) const = default;
};

// Holds the union of the store's revocations and of those that verifiers have handed back. It has a
// connection of its own to the store, and is safe for any number of threads.
class PublishedState {
 public:
  using SteadyTime = std::chrono::steady_clock::time_point;

  // Borrows the settings. `own_certificate` is that of this PAS.
  PublishedState(const Settings& settings, Bytes own_certificate)
      : settings_(&settings), own_certificate_(std::move(own_certificate)) {}

  // Reads what has changed in the store, unless a reading has begun after `since`. It may block.
  Result<> refresh(SteadyTime since, Instant now);

  // Adds the revocations in an encoded `rpc::CertifiedBatch`, and returns how many were new. It may block.
  Result<std::size_t> take_back(ByteView batch, Instant now);

  // Checks that the store still has some more of the revocations, and notes those that it has lost. An LDAP
  // server can be restored under a running PAS.
  Result<> look_for_losses();

  // Says whether each refresh has to search an LDAP server, and so should be rare.
  bool is_slow_to_refresh() const { return is_slow_; }

  // These return what the last refresh found.
  std::shared_ptr<const Edition> edition() const;
  const pac::RevocationList& list() const { return list_; }
  LostRevocations& lost() { return lost_; }

 private:
  // Runs `body` on this object's connection, inside a transaction that reads.
  Result<> read_store(const std::function<Result<>(store::Store&)>& body);

  // The callers of these hold `reading_mutex_`.
  Result<> with_store(const std::function<Result<>(store::Store&)>& body);
  Result<> read_changes(store::Store& store, Instant now);
  Result<> read_revocations(store::Store& store, Instant horizon);
  Result<> read_signers(store::Store& store, Edition& next) const;
  void add_original(const pac::Revocation& revocation);

  const Settings* settings_;
  Bytes own_certificate_;
  pac::RevocationList list_;
  LostRevocations lost_;
  std::atomic<bool> is_slow_ = false;

  std::mutex reading_mutex_;  // It guards the members down to the next mutex.
  std::unique_ptr<store::Store> store_;
  std::uint64_t position_ = 0;
  Bytes feed_mark_;
  SteadyTime begun_;
  Result<> last_outcome_;
  Instant all_read_at_;
  Instant dropped_until_;
  std::size_t next_bucket_ = 0;

  mutable std::mutex edition_mutex_;
  std::shared_ptr<const Edition> edition_ = std::make_shared<const Edition>();
};

}  // namespace sesame::pas
