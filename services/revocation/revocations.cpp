#include "services/revocation/revocations.hpp"

#include <unistd.h>

#include <algorithm>
#include <climits>

#include "libbase/causes/login.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/local_system.hpp"
#include "libpac/revocation_life.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/pruning.hpp"
#include "services/store/revocation_record.hpp"
#include "services/store/tables.hpp"

namespace sesame::store {
namespace {

// Each of these tables holds one revocation in the first release's form under an account's id. That release
// knows no others. The second table is kept for good.
constexpr std::string_view kRevocations = "revocations";
constexpr std::string_view kEndedLogins = "ended-logins";

// This record holds the byte 1, and then the horizon in Unix seconds as a 64-bit number.
constexpr std::string_view kPruningTable = "pruning";
constexpr std::string_view kHorizonRecord = "horizon";
constexpr std::uint8_t kHorizonFormat = 1;

// This record of the local table holds random digits. A backup leaves it out, so a restored store has others.
constexpr std::string_view kWriterSeedRecord = "writer-seed-1";

// A server does not notice that its clock has jumped by less than this while it was off. So the store keeps a
// revocation for this long after it has expired, and a PAS publishes it again if its clock comes back.
constexpr Seconds kKeptAfterExpiry = std::chrono::days(30);

Result<pac::Revocation> first_release_revocation_in(ByteView record) {
  if (record.size() != pac::Revocation::kFirstReleaseSize)
    return fail(cause::internal, "the store has a damaged revocation");
  return pac::Revocation::unpack_first_release(record).front();
}

Result<pac::Revocation> find_first_release(Store& store, std::string_view table, std::int64_t account_id) {
  TRY_ASSIGN(record, store.record(table, cat(account_id)));
  return record ? first_release_revocation_in(*record) : pac::Revocation{};
}

Result<> put_first_release(Store& store, std::string_view table, const pac::Revocation& revocation) {
  Record record{cat(revocation.subject)};
  revocation.append_for_first_release(record.contents);
  return store.put_record(table, record);
}

Result<> record_ended_logins(Store& store, const pac::Revocation& revocation) {
  if (!revocation.ends_logins()) return {};
  TRY_ASSIGN(ended, find_first_release(store, kEndedLogins, revocation.subject));
  return revocation.logins_before > ended.logins_before ? put_first_release(store, kEndedLogins, revocation)
                                                        : Result<>();
}

Result<Revocations> stored_under(Store& store, std::string_view subject) {
  TRY_ASSIGN(records, store.revocations_of(subject));
  Revocations all;
  for (const Bytes& contents : records) {
    TRY_ASSIGN(revocation, revocation_in_record(contents));
    all.push_back(revocation);
  }
  return all;
}

// A writer's counter is of use only if the writer has seen all that was written under its id. So the id is
// another one on each host, for each database or LDAP server that it writes to, and after a restore or a
// reboot. No file holds it, so copying a server's files does not copy it.
Result<std::int64_t> writer_id(Store& store, const Settings& settings) {
  TRY_ASSIGN(seed, store.record(kLocalTable, kWriterSeedRecord));
  if (!seed) {
    seed = to_bytes(bytes_of(cat(new_writer_id())));
    TRY(store.put_record(kLocalTable, {std::string(kWriterSeedRecord), *seed}));
  }
  static const std::string kHost = [] {
    std::array<char, HOST_NAME_MAX + 1> name{};
    gethostname(name.data(), name.size() - 1);
    return cat(name.data(), " ", read_boot_id().value_or(cat(new_writer_id())));
  }();
  const crypto::Sha256 hash =
      crypto::sha256({*seed, bytes_of(cat(" ", kHost, " ", settings.path, " ", store.replica_name()))});
  return pac::id_from_hash(hash);
}

// Stores a revocation that is newer than all that are `known`, and returns it. Its life counts from the
// horizon or the start of the round of pruning if this host's clock is behind those, or it would be dropped
// too soon.
Result<pac::Revocation> add_revocation(Store& store, pac::Revocation revocation, const Revocations& known,
                                       const Settings& settings, Instant now) {
  TRY_ASSIGN(writer, writer_id(store, settings));
  TRY_ASSIGN(horizon, revocation_horizon(store));
  TRY_ASSIGN(round_start, pruning_round_start(store));
  const Seconds life =
      std::max({settings.pas.pac_lifetime, settings.tickets.lifetime, pac::kMinRevocationLife});
  revocation.writer = writer;
  revocation.stamp = now.time_since_epoch().count();
  revocation.expires = std::max({now, horizon, round_start}) + life + settings.clock_skew;
  std::int64_t previous = 0;
  for (const pac::Revocation& each : known) {
    revocation.stamp = std::max(revocation.stamp, each.stamp + 1);
    if (each.writer == writer && each.is_of_role == revocation.is_of_role)
      previous = std::max(previous, each.stamp);
  }
  TRY(store.put_record(kRevokedTable, revocation_record(revocation, previous)));
  TRY(mark_revocation_feed_changed(store));
  return revocation;
}

}  // namespace

// Until the format is raised, a server of the first release may read the store.
Result<> revoke(Store& store, const Account& account, const Settings& settings, Instant now,
                Instant logins_before) {
  TRY_ASSIGN(known, revocations_concerning(store, account));
  TRY_ASSIGN(added, add_revocation(store, {.subject = account.id, .logins_before = logins_before}, known,
                                   settings, now));
  TRY_ASSIGN(is_raised, store.has_raised_format());
  if (is_raised) return {};

  TRY_ASSIGN(last, find_first_release(store, kRevocations, account.id));
  TRY_ASSIGN(ended, find_first_release(store, kEndedLogins, account.id));
  added.logins_before = std::max(added.logins_before, ended.logins_before);
  added.expires = std::max(added.expires, last.expires);
  TRY(put_first_release(store, kRevocations, added));
  return record_ended_logins(store, added);
}

Result<> revoke_role(Store& store, std::string_view role, const Settings& settings, Instant now) {
  TRY_ASSIGN(known, stored_under(store, kRolesSubject));
  TRY(add_revocation(store, {.subject = pac::role_id(role), .is_of_role = true}, known, settings, now));
  return {};
}

Result<std::size_t> put_back_revocations(Store& store, const Revocations& lost) {
  std::size_t count = 0;
  for (const pac::Revocation& revocation : lost) {
    TRY_ASSIGN(stored, stored_under(store, stored_subject_of(revocation)));
    if (std::ranges::count(stored, revocation) > 0) continue;
    TRY(store.put_record(kRevokedTable, put_back_record(revocation)));
    ++count;
  }
  if (count == 0) return count;
  TRY(cancel_pruning_round(store));
  TRY(mark_revocation_feed_changed(store));
  return count;
}

// A revocation is kept for a while after the horizon has passed it, as a verifier that has yet to hear so
// still holds it, and new credentials must cover it until then.
Result<std::size_t> prune_revocations(Store& store, const Settings& settings, Instant time) {
  Record horizon{std::string(kHorizonRecord), {kHorizonFormat}};
  append_big_endian(horizon.contents, static_cast<std::uint64_t>(to_unix(time)));
  TRY(store.put_record(kPruningTable, horizon));

  std::size_t count = 0;
  for (const std::string_view table : {kRevokedTable, kRevocations}) {
    TRY_ASSIGN(records, store.records(table));
    for (const Record& record : records) {
      TRY_ASSIGN(revocation, table == kRevokedTable ? revocation_in_record(record.contents)
                                                    : first_release_revocation_in(record.contents));
      const Seconds kept = table == kRevokedTable ? kKeptAfterExpiry : pac::kMinRevocationLife;
      if (time < revocation.expires + settings.clock_skew + kept) continue;
      TRY(record_ended_logins(store, revocation));
      TRY(store.remove_record(table, record.name));
      ++count;
    }
  }
  return count;
}

Result<Instant> revocation_horizon(Store& store) {
  TRY_ASSIGN(record, store.record(kPruningTable, kHorizonRecord));
  if (!record) return Instant();
  ByteCursor in(*record);
  const bool is_known = in.big_endian<std::uint8_t>() == kHorizonFormat;
  const auto seconds = in.big_endian<std::uint64_t>();
  if (!is_known || in.overran() || seconds > UINT32_MAX * std::uint64_t{8})
    return fail(cause::internal, "the store has a damaged record of its last pruning");
  return from_unix(static_cast<std::int64_t>(seconds));
}

Result<Revocations> revocations_concerning(Store& store, const Account& account) {
  TRY_ASSIGN(all, stored_under(store, cat(account.id)));
  TRY_ASSIGN(of_roles, stored_under(store, kRolesSubject));
  all.insert(all.end(), of_roles.begin(), of_roles.end());
  TRY_ASSIGN(last, find_first_release(store, kRevocations, account.id));
  if (last.stamp != 0) all.push_back(last);
  return all;
}

Result<Revocations> first_release_revocations(Store& store) {
  TRY_ASSIGN(records, store.records(kRevocations));
  Revocations all;
  for (const Record& record : records) {
    TRY_ASSIGN(revocation, first_release_revocation_in(record.contents));
    all.push_back(revocation);
  }
  return all;
}

Result<pac::Counters> login_counters(Store& store, const Account& account) {
  TRY_ASSIGN(own, stored_under(store, cat(account.id)));
  pac::Counters counters;
  for (const pac::Revocation& revocation : own) {
    if (revocation.ends_logins()) pac::add_to_counters(counters, revocation);
  }
  return counters;
}

pac::LoginStanding login_standing_in(const krb::EncTicketPart& ticket, const Settings& settings) {
  return {ticket.auth_time, settings.foreign_kdc ? std::nullopt : krb::revocations_seen_in(ticket)};
}

Result<> check_login(Store& store, const Account& account, const pac::LoginStanding& login) {
  TRY_ASSIGN(own, stored_under(store, cat(account.id)));
  TRY_ASSIGN(ended, find_first_release(store, kEndedLogins, account.id));
  const auto ends_it = [&](const pac::Revocation& revocation) { return login.is_ended_by(revocation); };
  if (!ends_it(ended) && std::ranges::none_of(own, ends_it)) return {};
  return fail(cause::login_revoked, "the login of ", quote(account.name), " has been revoked; log in again");
}

}  // namespace sesame::store
