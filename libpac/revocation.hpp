// Ending PACs and logins before they expire: what a PAS publishes, and what a verifier makes of it.
#pragma once

#include <map>

#include "libpac/syntax.hpp"

namespace sesame::pac {

// It ends each of an account's PACs whose issuer had not yet seen it. Stamps order an account's revocations,
// and a PAC records the last that its issuer saw, so no clock has a say in which PACs are hit.
struct Revocation {
  static constexpr std::size_t kSize = 32;

  std::int64_t account_id = 0;
  std::int64_t stamp = 0;
  Instant logins_before;  // Tickets of an earlier login are ended too.
  Instant expires;        // By then, all that it ends has expired.

  void append_to(Bytes& packed) const;
  static std::vector<Revocation> unpack(ByteView packed);
};

// The value of a PAC's attribute "subject". With a serial number to mask it, nothing links it to the
// account's other PACs until the account is revoked.
Bytes subject_of(std::int64_t account_id, std::int64_t last_stamp, std::optional<std::int64_t> mask);

// The union of all that one domain was ever heard to revoke.
class Revocations {
 public:
  void add(const Revocation& revocation);
  void forget_expired(Instant now);
  std::size_t size() const { return by_tag_.size(); }
  Bytes packed() const;

  Result<> check_pac(ByteView subject, std::optional<std::int64_t> mask) const;
  Result<> check_login(std::int64_t account_id, Instant logged_in) const;

  // A number that changes with each new revocation of the account. For an account whose id is not known, it
  // changes with each new revocation of any.
  std::int64_t stamp_for(std::optional<std::int64_t> account_id) const;

 private:
  std::map<std::string, Revocation, std::less<>> by_tag_;
  std::int64_t new_stamps_seen_ = 0;
};

}  // namespace sesame::pac
