// All the revocations that are known of one domain, arranged so that a check costs the same for any number.
#pragma once

#include <deque>
#include <mutex>
#include <shared_mutex>

#include "libbase/bounded_cache.hpp"
#include "libpac/revocation.hpp"

namespace sesame::pac {

// Returns a number that depends on exactly which revocations there are, and not on their order.
std::int64_t digest_of(std::span<const Revocation> revocations);

// A set of revocations that only grows, until a PAS says which have expired. It is safe for any number of
// threads.
class RevocationList {
 public:
  // The revocations are spread over this many buckets by their subjects. Two lists are compared bucket by
  // bucket.
  static constexpr std::size_t kBucketCount = 4096;

  // The list remembers the order of this many of its last additions.
  static constexpr std::size_t kMaxRecentChanges = 16384;

  // Says where a list stands.
  struct State {
    // This counts the additions to this object.
    std::int64_t position = 0;
    // Lists that hold the same revocations have the same digest, in whatever order they got them.
    std::int64_t digest = 0;

    bool operator==(const State&) const = default;
  };

  // The additions that lead to a state.
  struct Additions {
    State state;
    std::vector<Revocation> added;
  };

  // Adds a revocation, and returns whether it was new.
  bool add(const Revocation& revocation);

  // Drops the revocations that have expired by `time`, and returns how many.
  std::size_t forget_expired(Instant time);

  // These return the number of revocations, how many of them the first release wrote, and the state.
  std::size_t size() const;
  std::size_t first_release_count() const;
  State state() const;

  // Says whether the list holds the revocation.
  bool holds(const Revocation& revocation) const;

  // Returns the position at which the list last had this digest, if that was recently.
  std::optional<std::int64_t> position_of(std::int64_t digest) const;

  // Returns what was added after `position`, unless that is more than `limit` or is no longer remembered.
  std::optional<Additions> since(std::int64_t position, std::size_t limit) const;

  // These return one bucket's revocations, with those of one subject together, and its digest.
  std::vector<Revocation> bucket(std::size_t number) const;
  std::int64_t bucket_digest(std::size_t number) const;

  // These return the revocations of all roles, and those together with an account's.
  std::vector<Revocation> of_roles() const;
  std::vector<Revocation> of_account_and_roles(std::int64_t account_id) const;

  // Returns the revocations that end a PAC.
  std::vector<Revocation> ending(const PacStanding& pac) const;

  // Returns the list's digest if nothing in it ends a PAC whose tag is not masked, and otherwise zero.
  std::int64_t digest_if_clear(const PacStanding& pac) const;

  // These fail with `pac_revoked` or `login_revoked` if a revocation ends the credential.
  Result<> check_pac(const PacStanding& pac) const;
  Result<> check_login(std::int64_t account_id, const LoginStanding& login) const;

 private:
  // A revocation under the first eight bytes of its subject's unmasked tag.
  struct Held {
    std::uint64_t key = 0;
    Revocation revocation;

    auto operator<=>(const Held&) const = default;
  };

  struct Bucket {
    std::vector<Held> sorted;
    std::uint64_t digest = 0;
  };

  // One addition, or one removal of expired revocations, and the state that it led to.
  struct Change {
    State state;
    std::optional<Revocation> added;
  };

  // How far a pseudonymous PAC has been compared with the list, and the account that it turned out to have.
  struct Search {
    std::int64_t position = 0;
    std::optional<std::int64_t> account_id;
  };

  // The callers of these hold the lock.
  std::span<const Held> held_under(std::uint64_t key) const;
  std::vector<Revocation> find_ending(const PacStanding& pac) const;
  std::optional<std::int64_t> find_position(std::int64_t digest) const;
  std::optional<std::vector<Revocation>> find_since(std::int64_t position, std::size_t limit) const;
  std::optional<std::int64_t> unmask(const PacStanding& pac) const;
  void record(Change change);

  static constexpr std::size_t kMaxSearches = 65536;

  mutable std::shared_mutex mutex_;
  std::vector<Bucket> buckets_;  // It is empty until the first addition.
  std::vector<Revocation> roles_;
  std::deque<Change> changes_{Change()};
  std::size_t size_ = 0;
  std::size_t first_release_count_ = 0;

  mutable std::mutex searches_mutex_;
  mutable BoundedCache<Search> searches_{kMaxSearches};
};

}  // namespace sesame::pac
