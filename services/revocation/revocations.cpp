#include "services/revocation/revocations.hpp"

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"

namespace sesame::store {
namespace {

// Each of these tables holds a packed Revocation under an account's id. A login can be renewed long after its
// last PAC has expired, so ended logins are kept apart, and for good.
constexpr std::string_view kRevocations = "revocations";
constexpr std::string_view kEndedLogins = "ended-logins";

constexpr std::string_view kMarks = "marks";
constexpr std::size_t kMarkSize = 16;

// A revocation lasts at least this long, in case a lifetime was shortened since the last PAC was issued.
constexpr Seconds kMinLife = std::chrono::days(1);

Result<pac::Revocation> revocation_in(ByteView record) {
  if (record.size() != pac::Revocation::kSize)
    return fail(cause::internal, "the store has a damaged revocation");
  return pac::Revocation::unpack(record).front();
}

Result<pac::Revocation> find_revocation(Store& store, std::string_view table, const Account& account) {
  TRY_ASSIGN(record, store.record(table, cat(account.id)));
  return record ? revocation_in(*record) : pac::Revocation{};
}

}  // namespace

Result<> revoke(Store& store, const Account& account, const Settings& settings, Instant now,
                Instant logins_before) {
  TRY_ASSIGN(last, find_revocation(store, kRevocations, account));
  TRY_ASSIGN(ended, find_revocation(store, kEndedLogins, account));
  const Seconds life = std::max({settings.pas.pac_lifetime, settings.tickets.lifetime, kMinLife});
  const pac::Revocation revocation{account.id, std::max(now.time_since_epoch().count(), last.stamp + 1),
                                   std::max(logins_before, ended.logins_before),
                                   std::max(now + life + settings.clock_skew, last.expires)};
  Record record{cat(account.id)};
  revocation.append_to(record.contents);
  TRY(store.put_record(kRevocations, record));
  if (logins_before > ended.logins_before) TRY(store.put_record(kEndedLogins, record));
  return mark_revocation_feed_changed(store);
}

Result<> mark_revocation_feed_changed(Store& store) {
  return store.put_record(kMarks, {std::string(kRevocations), crypto::random_bytes(kMarkSize)});
}

// A revocation is kept for a while after it expires, as a verifier with a slow clock may still hold it, and
// new PACs must carry its stamp until then.
Result<std::size_t> prune_revocations(Store& store, const Settings& settings, Instant now) {
  TRY_ASSIGN(records, store.records(kRevocations));
  std::size_t count = 0;
  for (const Record& record : records) {
    TRY_ASSIGN(revocation, revocation_in(record.contents));
    if (now < revocation.expires + settings.clock_skew + kMinLife) continue;
    TRY(store.remove_record(kRevocations, record.name));
    ++count;
  }
  return count;
}

Result<> check_login(Store& store, const Account& account, Instant logged_in) {
  TRY_ASSIGN(ended, find_revocation(store, kEndedLogins, account));
  if (logged_in >= ended.logins_before) return {};
  return fail(cause::login_revoked, "the login of ", quote(account.name), " has been revoked; log in again");
}

Result<std::int64_t> last_stamp(Store& store, const Account& account) {
  TRY_ASSIGN(last, find_revocation(store, kRevocations, account));
  return last.stamp;
}

Result<Bytes> revocation_feed_marker(Store& store) {
  TRY_ASSIGN(mark, store.record(kMarks, kRevocations));
  return mark.value_or(Bytes());
}

Result<Bytes> packed_revocations(Store& store, Instant now) {
  TRY_ASSIGN(records, store.records(kRevocations));
  Bytes packed;
  for (const Record& record : records) {
    TRY_ASSIGN(revocation, revocation_in(record.contents));
    if (now < revocation.expires) append(packed, record.contents);
  }
  return packed;
}

}  // namespace sesame::store
