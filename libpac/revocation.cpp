#include "libpac/revocation.hpp"

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"

namespace sesame::pac {
namespace {

constexpr std::size_t kTagSize = 16;
constexpr std::int64_t kLastSecond = 253'402'300'799;  // This is the last second of the year 9999.

std::string tag_of(std::int64_t account_id, std::optional<std::int64_t> mask) {
  Bytes input;
  append_big_endian(input, static_cast<std::uint64_t>(account_id));
  if (mask) append_big_endian(input, static_cast<std::uint64_t>(*mask));
  return std::string(text_of(crypto::sha256({bytes_of("sesame subject"), input})).substr(0, kTagSize));
}

}  // namespace

void Revocation::append_to(Bytes& packed) const {
  for (const std::int64_t number : {account_id, stamp, to_unix(logins_before), to_unix(expires)}) {
    append_big_endian(packed, static_cast<std::uint64_t>(number));
  }
}

std::vector<Revocation> Revocation::unpack(ByteView packed) {
  ByteCursor in(packed);
  const auto number = [&in] { return static_cast<std::int64_t>(in.big_endian<std::uint64_t>()); };
  const auto time = [&number] { return from_unix(std::clamp<std::int64_t>(number(), 0, kLastSecond)); };
  std::vector<Revocation> all(packed.size() / kSize);
  for (Revocation& each : all) each = {number(), number(), time(), time()};
  return all;
}

Bytes subject_of(std::int64_t account_id, std::int64_t last_stamp, std::optional<std::int64_t> mask) {
  Bytes subject = to_bytes(bytes_of(tag_of(account_id, mask)));
  append_big_endian(subject, static_cast<std::uint64_t>(last_stamp));
  return subject;
}

void Revocations::add(const Revocation& revocation) {
  Revocation& held = by_tag_[tag_of(revocation.account_id, std::nullopt)];
  if (revocation.stamp > held.stamp) ++revocation_count_;
  held = {revocation.account_id, std::max(held.stamp, revocation.stamp),
          std::max(held.logins_before, revocation.logins_before), std::max(held.expires, revocation.expires)};
}

void Revocations::forget_expired(Instant now) {
  std::erase_if(by_tag_, [now](const auto& entry) { return entry.second.expires <= now; });
}

Bytes Revocations::packed() const {
  Bytes bytes;
  for (const auto& [tag, revocation] : by_tag_) revocation.append_to(bytes);
  return bytes;
}

// The message names nobody, as the application may not be meant to know who called.
Result<> Revocations::check_pac(ByteView subject, std::optional<std::int64_t> mask) const {
  ByteCursor in(subject);
  const std::string_view tag = text_of(in.take(kTagSize));
  const auto last_stamp = static_cast<std::int64_t>(in.big_endian<std::uint64_t>());
  if (in.overran()) return fail(cause::pac_attributes, "the PAC's subject is cut short");

  const auto is_its = [&](const auto& entry) { return tag_of(entry.second.account_id, mask) == tag; };
  const auto found = mask ? std::ranges::find_if(by_tag_, is_its) : by_tag_.find(tag);
  if (found == by_tag_.end() || found->second.stamp <= last_stamp) return {};
  return fail(cause::pac_revoked, "the PAC has been revoked");
}

Result<> Revocations::check_login(std::int64_t account_id, Instant logged_in) const {
  if (by_tag_.empty()) return {};
  const auto found = by_tag_.find(tag_of(account_id, std::nullopt));
  if (found == by_tag_.end() || logged_in >= found->second.logins_before) return {};
  return fail(cause::login_revoked, "the login has been revoked");
}

std::int64_t Revocations::stamp_for(std::optional<std::int64_t> account_id) const {
  if (!account_id) return revocation_count_;
  const auto found = by_tag_.find(tag_of(*account_id, std::nullopt));
  return found == by_tag_.end() ? 0 : found->second.stamp;
}

}  // namespace sesame::pac
