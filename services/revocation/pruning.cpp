#include "services/revocation/pruning.hpp"

#include <algorithm>

#include "libpac/revocation_life.hpp"
#include "services/revocation/revocations.hpp"

namespace sesame::store {
namespace {

// Each record of these two tables starts with this byte.
constexpr std::uint8_t kRoundFormat = 1;

// The first record holds the round's start and end, in Unix seconds as 64-bit numbers. The second is there if
// the round has been cancelled.
constexpr std::string_view kRoundTable = "pruning-round";
constexpr std::string_view kRoundRecord = "current";
constexpr std::string_view kCancelledRecord = "cancelled";

// A record's name is a lifetime in seconds, so that LDAP servers which merge their records lose none.
constexpr std::string_view kLifetimeTable = "lifetimes";

// These are the most that the settings allow for a lifetime, and for the age of a daemon's copy of the store.
constexpr std::uint64_t kMaxLifetimeSeconds = Seconds(std::chrono::days(366)).count();
constexpr Seconds kMaxCopyAge = std::chrono::hours(1);

// The clocks of the issuer and the verifier may each be off, and the verifier allows for that once more.
constexpr int kSkewsInARound = 3;

struct PruningRound {
  Instant start;
  Instant end;
};

Result<std::optional<PruningRound>> current_round(Store& store) {
  TRY_ASSIGN(record, store.record(kRoundTable, kRoundRecord));
  if (!record) return std::nullopt;
  ByteCursor in(*record);
  const bool is_known = in.big_endian<std::uint8_t>() == kRoundFormat;
  const auto start = in.big_endian<std::uint64_t>();
  const auto end = in.big_endian<std::uint64_t>();
  if (!is_known || in.overran() || start > end || end > UINT32_MAX * std::uint64_t{8})
    return fail(cause::internal, "the store has a damaged record of its round of pruning");
  return PruningRound{from_unix(static_cast<std::int64_t>(start)), from_unix(static_cast<std::int64_t>(end))};
}

Seconds longest_lifetime_in(const Settings& settings) {
  return std::max({settings.tickets.lifetime, settings.pas.pac_lifetime, pac::kMinRevocationLife});
}

// The lifetimes that have been noted count for this round. Those that are still in use are noted again.
Result<> begin_round(Store& store, const Settings& settings, Instant now) {
  Seconds longest = longest_lifetime_in(settings);
  TRY_ASSIGN(noted, store.records(kLifetimeTable));
  for (const Record& each : noted) {
    const std::uint64_t seconds =
        std::min(parse_number(each.name).value_or(kMaxLifetimeSeconds), kMaxLifetimeSeconds);
    longest = std::max(longest, Seconds(static_cast<std::int64_t>(seconds)));
    if (each.name != cat(longest_lifetime_in(settings).count()))
      TRY(store.remove_record(kLifetimeTable, each.name));
  }
  Record round{std::string(kRoundRecord), {kRoundFormat}};
  for (const Instant time : {now, now + longest + kMaxCopyAge + kSkewsInARound * settings.clock_skew})
    append_big_endian(round.contents, static_cast<std::uint64_t>(to_unix(time)));
  TRY(store.remove_record(kRoundTable, kCancelledRecord));
  return store.put_record(kRoundTable, round);
}

}  // namespace

bool has_long_lifetime(const Settings& settings) {
  return longest_lifetime_in(settings) > pac::kMinRevocationLife;
}

Result<> note_lifetime(Store& store, const Settings& settings) {
  if (!has_long_lifetime(settings)) return {};
  const std::string name = cat(longest_lifetime_in(settings).count());
  TRY_ASSIGN(noted, store.record(kLifetimeTable, name));
  return noted ? Result<>() : store.put_record(kLifetimeTable, {name, {kRoundFormat}});
}

Result<> cancel_pruning_round(Store& store) {
  return store.put_record(kRoundTable, {std::string(kCancelledRecord), {kRoundFormat}});
}

Result<Instant> pruning_round_start(Store& store) {
  TRY_ASSIGN(round, current_round(store));
  return round ? round->start : Instant();
}

// A revocation that expires by the new horizon was written before the round began. A round or a horizon that
// lies in the future is the work of a wrong clock, and then all that the store still has counts again.
Result<std::size_t> advance_pruning(Store& store, const Settings& settings, Instant now) {
  TRY(note_lifetime(store, settings));
  TRY_ASSIGN(round, current_round(store));
  TRY_ASSIGN(horizon, revocation_horizon(store));
  TRY_ASSIGN(cancellation, store.record(kRoundTable, kCancelledRecord));
  if (now + settings.clock_skew < std::max(horizon, round ? round->start : Instant())) {
    horizon = Instant();
  } else if (round && now < round->end) {
    return 0;
  } else if (round && !cancellation) {
    horizon = round->start + pac::kMinRevocationLife;
  }
  TRY(begin_round(store, settings, now));
  return prune_revocations(store, settings, horizon);
}

}  // namespace sesame::store
