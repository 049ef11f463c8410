// Revocation ends PACs and logins before they expire. This header has what a PAS publishes, and how a
// verifier checks against it.
#pragma once

#include <map>

#include "libpac/syntax.hpp"

namespace sesame::pac {

// A revocation ends each of an account's PACs that was issued before its issuer had seen the revocation.
// Stamps order an account's revocations, and a PAC records the last stamp that its issuer saw, so no clock
// decides which PACs are ended.
struct Revocation {
  // A packed revocation has this many bytes.
  static constexpr std::size_t kSize = 32;

  std::int64_t account_id = 0;
  std::int64_t stamp = 0;
  Instant logins_before;  // Tickets from a login before this time are ended too.
  Instant expires;        // By this time, everything that it ends has expired anyway.

  // Appends the four fields as big-endian 64-bit numbers, with the times in Unix seconds.
  void append_to(Bytes& packed) const;
  // Reads a run of what `append_to` writes, and ignores an incomplete record at the end.
  static std::vector<Revocation> unpack(ByteView packed);
};

// Returns the value of a PAC's attribute "subject": a hash of the account's id, then the last stamp that the
// issuer saw. If the PAC's serial number is given as `mask`, the hash does not link it to the account's other
// PACs until the account is revoked.
Bytes subject_of(std::int64_t account_id, std::int64_t last_stamp, std::optional<std::int64_t> mask);

// Holds all the revocations that have been heard from one domain, merged into one for each account.
class Revocations {
 public:
  // Merges a revocation in. The later of each stamp and time is kept, so old news undoes nothing.
  void add(const Revocation& revocation);
  // Drops the revocations that have expired by `now`.
  void forget_expired(Instant now);
  // Returns the number of accounts that have a revocation.
  std::size_t size() const { return by_tag_.size(); }
  // Returns all the revocations, in the form that `Revocation::unpack` reads.
  Bytes packed() const;

  // Fails with `pac_revoked` if the subject's account has a revocation that the PAC's issuer had not seen.
  // `mask` must be the one that `subject_of` was given.
  Result<> check_pac(ByteView subject, std::optional<std::int64_t> mask) const;
  // Fails with `login_revoked` if a revocation of the account ends a login made at `logged_in`.
  Result<> check_login(std::int64_t account_id, Instant logged_in) const;

  // Returns a number that changes with each new revocation of the account. If no account is given, it changes
  // with each new revocation of any account.
  std::int64_t stamp_for(std::optional<std::int64_t> account_id) const;

 private:
  // The key is the unmasked hash of the account's id, as `subject_of` makes it.
  std::map<std::string, Revocation, std::less<>> by_tag_;
  std::int64_t revocation_count_ = 0;
};

}  // namespace sesame::pac
