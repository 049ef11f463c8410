#include "services/as/freshness.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"

namespace sesame::as {
namespace {

// A token is a version, a time and a checksum. It is short because an error that is more than twice as long
// as its request cannot go by UDP.
constexpr std::uint8_t kFreshnessVersion = 1;
constexpr std::size_t kFreshnessChecksumSize = 12;

Bytes freshness_token(const krb::Key& key, std::int64_t account_id, std::uint32_t issued) {
  Bytes token{kFreshnessVersion};
  append_big_endian(token, issued);
  Bytes covered = token;
  append_big_endian(covered, static_cast<std::uint64_t>(account_id));
  const krb::Checksum checksum = krb::make_checksum(key, krb::Usage::freshness_token, covered);
  append(token, ByteView(checksum.value).first(kFreshnessChecksumSize));
  return token;
}

bool is_recent_token(ByteView token, const PreauthContext& preauth) {
  const Parties& parties = preauth.parties;
  if (!parties.account || token.empty()) return false;
  const auto issued = ByteCursor(token.subspan(1)).big_endian<std::uint32_t>();
  // Another server's clock may be ahead of this one's.
  return std::chrono::abs(preauth.exchange.clock().now - from_unix(issued)) <= kFreshnessLifetime &&
         std::ranges::any_of(parties.cards.freshness_keys, [&](const krb::LongTermKey& key) {
           return same_secret(token, freshness_token(key.key, parties.account->id, issued));
         });
}

}  // namespace

void offer_freshness(const PreauthContext& preauth) {
  const Parties& parties = preauth.parties;
  if (!parties.account || parties.cards.freshness_keys.empty()) return;
  const auto now = static_cast<std::uint32_t>(to_unix(preauth.exchange.clock().now));
  preauth.exchange.hint({krb::kPaAsFreshness, freshness_token(parties.cards.freshness_keys.front().key,
                                                              parties.account->id, now)});
}

Result<> check_freshness(ByteView token, const PreauthContext& preauth) {
  if (is_recent_token(token, preauth)) return {};
  offer_freshness(preauth);  // §2.4
  return fail(cause::preauth_expired, "the freshness token is not this domain's, or is older than ",
              format_duration(kFreshnessLifetime));
}

}  // namespace sesame::as
