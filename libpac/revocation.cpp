#include "libpac/revocation.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/der/define.hpp"
#include "libpac/attribute.hpp"
#include "libpac/claims.hpp"

SESAME_DER_DEFINE(pac::LoginStanding);
SESAME_DER_DEFINE(pac::RevocationsSeen);
SESAME_DER_DEFINE(pac::PacStanding);

namespace sesame::pac {
namespace {

constexpr std::uint8_t kRevocationFormat = 2;
constexpr std::size_t kTagSize = 16;
constexpr std::size_t kCounterSize = 16;
constexpr std::int64_t kLastSecond = 253'402'300'799;  // This is the last second of the year 9999.

void append_number(Bytes& to, std::int64_t number) {
  append_big_endian(to, static_cast<std::uint64_t>(number));
}

std::int64_t take_number(ByteCursor& in) {
  return static_cast<std::int64_t>(in.big_endian<std::uint64_t>());
}

Revocation take_first_release_fields(ByteCursor& in) {
  const auto time = [&in] { return from_unix(std::clamp<std::int64_t>(take_number(in), 0, kLastSecond)); };
  return {take_number(in), take_number(in), time(), time()};
}

}  // namespace

void Revocation::append_for_first_release(Bytes& packed) const {
  for (const std::int64_t number : {subject, stamp, to_unix(logins_before), to_unix(expires)})
    append_number(packed, number);
}

void Revocation::append_to(Bytes& packed) const {
  packed.push_back(kRevocationFormat);
  packed.push_back(is_of_role ? 1 : 0);
  append_for_first_release(packed);
  append_number(packed, writer);
}

Result<std::vector<Revocation>> Revocation::unpack(ByteView packed) {
  if (packed.size() % kSize != 0) return fail(cause::malformed, "a revocation is cut short");
  ByteCursor in(packed);
  std::vector<Revocation> all(packed.size() / kSize);
  for (Revocation& each : all) {
    const auto format = in.big_endian<std::uint8_t>();
    const auto kind = in.big_endian<std::uint8_t>();
    if (format != kRevocationFormat || kind > 1)
      return fail(cause::malformed, "a revocation is of a format that this release does not know");
    each = take_first_release_fields(in);
    each.writer = take_number(in);
    each.is_of_role = kind == 1;
  }
  return all;
}

std::vector<Revocation> Revocation::unpack_first_release(ByteView packed) {
  ByteCursor in(packed);
  std::vector<Revocation> all(packed.size() / kFirstReleaseSize);
  for (Revocation& each : all) each = take_first_release_fields(in);
  return all;
}

Bytes pack(std::span<const Revocation> revocations) {
  Bytes packed;
  packed.reserve(revocations.size() * Revocation::kSize);
  for (const Revocation& each : revocations) each.append_to(packed);
  return packed;
}

std::int64_t id_from_hash(ByteView hash) {
  return static_cast<std::int64_t>(ByteCursor(hash).big_endian<std::uint64_t>() >> 2U) + 1;
}

std::int64_t role_id(std::string_view name) {
  return id_from_hash(crypto::sha256({bytes_of("sesame role"), bytes_of(name)}));
}

void add_to_counters(Counters& counters, const Revocation& revocation) {
  if (revocation.writer == 0 || counters_cover(counters, revocation)) return;
  Counters raised;
  for (ByteCursor in(counters); in.rest().size() >= kCounterSize;) {
    const ByteView counter = in.take(kCounterSize);
    if (ByteCursor own(counter); take_number(own) != revocation.writer) append(raised, counter);
  }
  append_number(raised, revocation.writer);
  append_number(raised, revocation.stamp);
  counters = std::move(raised);
}

bool counters_cover(ByteView counters, const Revocation& revocation) {
  for (ByteCursor in(counters); in.rest().size() >= kCounterSize;) {
    const std::int64_t writer = take_number(in);
    const std::int64_t stamp = take_number(in);
    if (writer == revocation.writer) return stamp >= revocation.stamp;
  }
  return false;
}

bool LoginStanding::is_ended_by(const Revocation& revocation) const {
  if (!revocation.ends_logins()) return false;
  if (revocation.writer == 0 || !seen) return logged_in < revocation.logins_before;
  return !counters_cover(*seen, revocation);
}

Result<std::optional<PacStanding>> PacStanding::of(const GeneralisedCertificate& certificate,
                                                   const Privileges& privileges) {
  TRY_ASSIGN(contents, contents_of(certificate));
  TRY_ASSIGN(subject, octets_in(contents->miscellaneous, kSubjectType));
  if (!subject) return std::nullopt;
  ByteCursor in(*subject);
  const CommonContents& common = certificate.body.value.normal.value().common;
  PacStanding standing{.tag = to_bytes(in.take(kTagSize)),
                       .last_stamp = take_number(in),
                       .issued = common.validity.not_before};
  if (in.overran()) return fail(cause::pac_attributes, "the PAC's subject is cut short");
  if (privileges.access_identity.empty()) standing.mask = common.serial_number;

  TRY_ASSIGN(encoded, octets_in(contents->miscellaneous, kRevocationsSeenType));
  if (encoded) {
    TRY_ASSIGN(recorded, der::decode<RevocationsSeen>(*encoded).with_cause(cause::pac_attributes));
    standing.has_counters = true;
    standing.seen = std::move(recorded);
  } else if (!privileges.role.empty()) {
    standing.seen.role = role_id(privileges.role.front());
  }
  return standing;
}

// A PAS of the first release cannot know of a role's revocation, so for its PACs the clocks decide.
bool PacStanding::is_ended_by(const Revocation& revocation) const {
  if (!revocation.is_of_role) {
    if (revocation.writer == 0 || !has_counters) return revocation.stamp > last_stamp;
    return !counters_cover(seen.account, revocation);
  }
  if (seen.role != revocation.subject && seen.role != RevocationsSeen::kAnyRole) return false;
  if (has_counters) return !counters_cover(seen.roles, revocation);
  return revocation.stamp > std::max(last_stamp, issued.time_since_epoch().count());
}

void PacStanding::note_seen(const Revocation& revocation) {
  last_stamp = std::max(last_stamp, revocation.stamp);
  if (is_ended_by(revocation)) add_to_counters(revocation.is_of_role ? seen.roles : seen.account, revocation);
}

Bytes account_tag(std::int64_t account_id, std::optional<std::int64_t> mask) {
  std::array<std::uint8_t, 2 * sizeof account_id> input{};
  store_big_endian(static_cast<std::uint64_t>(account_id), input);
  store_big_endian(static_cast<std::uint64_t>(mask.value_or(0)), MutableBytes(input).last(sizeof account_id));
  const crypto::Sha256 hash = crypto::sha256(
      {bytes_of("sesame subject"), ByteView(input).first(mask ? input.size() : sizeof account_id)});
  return to_bytes(ByteView(hash).first(kTagSize));
}

Bytes subject_of(std::int64_t account_id, std::int64_t last_stamp, std::optional<std::int64_t> mask) {
  Bytes subject = account_tag(account_id, mask);
  append_number(subject, last_stamp);
  return subject;
}

PacStanding standing_after(std::span<const Revocation> known, std::int64_t account_id, std::int64_t role) {
  PacStanding standing{.tag = account_tag(account_id), .has_counters = true, .seen = {.role = role}};
  for (const Revocation& each : known) standing.note_seen(each);
  return standing;
}

}  // namespace sesame::pac
