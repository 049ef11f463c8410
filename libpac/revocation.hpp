// A revocation ends PACs and logins before they expire. This header has one revocation, what a credential
// records of the revocations that its issuer knew, and the rule that compares the two.
#pragma once

#include "libpac/privileges.hpp"

namespace sesame::pac {

// One revocation, of an account or of a role. It is never changed, so any two lists merge by union.
struct Revocation {
  // A packed revocation has this many bytes, and this many in the form of the first release.
  static constexpr std::size_t kSize = 42;
  static constexpr std::size_t kFirstReleaseSize = 32;

  // This is the account's id, or `role_id` of the role's name.
  std::int64_t subject = 0;
  // This is the writer's counter. It starts from the writer's clock, as the first release compares stamps
  // of different writers.
  std::int64_t stamp = 0;
  // If this is set, the account's logins are ended too. The time decides only for a login that records no
  // counters.
  Instant logins_before;
  // It may be dropped once the domain's horizon has passed this time.
  Instant expires;
  // This is zero for a revocation that the first release wrote.
  std::int64_t writer = 0;
  bool is_of_role = false;

  // Says whether it ends logins as well as PACs.
  bool ends_logins() const { return logins_before != Instant(); }

  // Appends the revocation in format 2, or in the first release's form, which has no writer and no role.
  void append_to(Bytes& packed) const;
  void append_for_first_release(Bytes& packed) const;

  // Reads a run of revocations in format 2, and fails if any is cut short or is of another format.
  static Result<std::vector<Revocation>> unpack(ByteView packed);

  // Reads a run in the first release's form, and ignores an incomplete record at the end.
  static std::vector<Revocation> unpack_first_release(ByteView packed);

  auto operator<=>(const Revocation&) const = default;
};

// Returns the revocations in the form that `Revocation::unpack` reads.
Bytes pack(std::span<const Revocation> revocations);

// Returns the positive number for which the first bytes of a hash stand, as the id of a role or of a writer.
std::int64_t id_from_hash(ByteView hash);

// Returns the positive number that stands for a role in revocations and PACs.
std::int64_t role_id(std::string_view name);

// Counters say which of a subject's revocations somebody knew of. They hold the greatest stamp of each
// writer, as pairs of 64-bit numbers.
using Counters = Bytes;

// Raises the counters so that they cover the revocation.
void add_to_counters(Counters& counters, const Revocation& revocation);

// Says whether whoever recorded the counters knew of the revocation.
bool counters_cover(ByteView counters, const Revocation& revocation);

// What decides whether a login has been revoked.
struct LoginStanding {
  Instant logged_in;
  // These cover the revocations of her logins that the AS knew. An AS of the first release records none.
  std::optional<Counters> seen;

  // Says whether a revocation of the login's account ends it.
  bool is_ended_by(const Revocation& revocation) const;

  static constexpr auto schema() {
    using T = LoginStanding;
    return der::sequence("LoginStanding", Field<0, &T::logged_in>{"loggedIn"}, Field<1, &T::seen>{"seen"});
  }
};

// The value of a PAC's attribute "revocations-seen", which says what the PAS knew when it issued the PAC.
struct RevocationsSeen {
  // These stand in `role` for a PAC that was issued in no role, and for one that does not show its role.
  static constexpr std::int64_t kNoRole = 0;
  static constexpr std::int64_t kAnyRole = -1;

  Counters account;
  std::int64_t role = kNoRole;
  Counters roles;
  // Nothing in the list of revocations that has this digest ends the PAC. Zero is the empty list's.
  std::int64_t list_digest = 0;

  static constexpr auto schema() {
    using T = RevocationsSeen;
    return der::sequence("RevocationsSeen", Field<0, &T::account>{"account"}, Field<1, &T::role>{"role"},
                         Field<2, &T::roles>{"roles"}, Field<3, &T::list_digest>{"listDigest"});
  }
};

// What decides whether a PAC has been revoked.
struct PacStanding {
  // This is the hash by which `account_tag` names the PAC's account.
  Bytes tag;
  // A pseudonymous PAC's tag is masked with its serial number.
  std::optional<std::int64_t> mask;
  // This is the greatest stamp that the PAS knew, of any writer.
  std::int64_t last_stamp = 0;
  Instant issued;
  // If this is false, a PAS of the first release issued the PAC, and of `seen` only the role is known.
  bool has_counters = false;
  RevocationsSeen seen;

  // Reads the standing of a PAC that has these privileges. It returns nothing for a PAC that names no
  // account.
  static Result<std::optional<PacStanding>> of(const GeneralisedCertificate& certificate,
                                               const Privileges& privileges);

  // Says whether a revocation of the PAC's account, or of any role, ends it.
  bool is_ended_by(const Revocation& revocation) const;

  // Changes the standing so that the revocation no longer ends it.
  void note_seen(const Revocation& revocation);

  static constexpr auto schema() {
    using T = PacStanding;
    return der::sequence("PacStanding", Field<0, &T::tag>{"tag"}, Field<1, &T::mask>{"mask"},
                         Field<2, &T::last_stamp>{"lastStamp"}, Field<3, &T::issued>{"issued"},
                         Field<4, &T::has_counters>{"hasCounters"}, Field<5, &T::seen>{"seen"});
  }
};

// Returns the hash that names an account in its PACs. If the PAC's serial number is given as `mask`, the hash
// does not link it to the account's other PACs until the account is revoked.
Bytes account_tag(std::int64_t account_id, std::optional<std::int64_t> mask = std::nullopt);

// Returns the value of a PAC's attribute "subject": the account's tag, and then the last stamp.
Bytes subject_of(std::int64_t account_id, std::int64_t last_stamp, std::optional<std::int64_t> mask);

// Returns the standing of a PAC whose issuer knows of these revocations, which are the account's and those of
// all roles. `role` is as in `RevocationsSeen`.
PacStanding standing_after(std::span<const Revocation> known, std::int64_t account_id, std::int64_t role);

}  // namespace sesame::pac
