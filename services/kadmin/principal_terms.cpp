#include "services/kadmin/principal_terms.hpp"

#include "libbase/causes/context.hpp"
#include "services/admin/policy/mit_dump.hpp"
#include "services/store/lookup.hpp"
#include "services/store/renewal.hpp"

namespace sesame::kadmin {
namespace {

using admin::MitFlag;
using store::Limits;
namespace fields = principal_field;

// `-unlock` sends its time as tagged data of this type. Sesame's unlock reaches every server without it.
constexpr std::uint32_t kLastAdminUnlock = 0x700;

constexpr std::uint32_t bit_of(MitFlag flag) {
  return static_cast<std::uint32_t>(flag);
}

// A flag that is one of an account's limits, which has the value `when_set` if the flag is set.
struct FlagLimit {
  MitFlag flag;
  bool Limits::*limit;
  bool when_set;
};

constexpr std::array<FlagLimit, 6> kFlagLimits{{
    {MitFlag::no_forwardable, &Limits::forwardable, false},
    {MitFlag::no_proxiable, &Limits::proxiable, false},
    {MitFlag::no_user_to_user, &Limits::user_to_user, false},
    {MitFlag::no_tgt_based, &Limits::initial_only, true},
    {MitFlag::no_service, &Limits::user_to_user_only, true},
    {MitFlag::ok_as_delegate, &Limits::ok_as_delegate, true},
}};

// These are the flags that Sesame cannot change, as kadmin spells them.
constexpr auto kRefusedFlags = std::to_array<std::pair<std::uint32_t, std::string_view>>({
    {bit_of(MitFlag::no_postdated), "allow_postdated"},
    {bit_of(MitFlag::needs_preauth), "requires_preauth"},
    {bit_of(MitFlag::needs_hardware), "requires_hwauth"},
    {bit_of(MitFlag::changes_passwords), "password_changing_service"},
    {bit_of(MitFlag::ok_to_impersonate), "ok_to_auth_as_delegate"},
    {bit_of(MitFlag::no_authorization_data), "no_auth_data_required"},
    {bit_of(MitFlag::keys_locked_down), "lockdown_keys"},
});

std::uint32_t timestamp_of(const std::optional<Instant>& time) {
  return time ? static_cast<std::uint32_t>(std::clamp<std::int64_t>(to_unix(*time), 1, UINT32_MAX)) : 0;
}

std::optional<Instant> instant_of(std::uint32_t timestamp) {
  return timestamp == 0 ? std::nullopt : std::optional(from_unix(timestamp));
}

// A length of time in domain.toml is at most a million of one unit, and `export` must be able to write it.
std::int64_t span_of(std::int64_t seconds) {
  return seconds <= 1'000'000 ? seconds : seconds - seconds % 3600;
}

std::uint32_t flags_of(const admin::AccountDetails& details, Instant now) {
  const Limits& limits = details.account.limits;
  std::uint32_t flags = kFixedFlags;
  for (const FlagLimit& row : kFlagLimits) {
    if (limits.*row.limit == row.when_set) flags |= bit_of(row.flag);
  }
  if (limits.renewable_lifetime == store::kNotRenewable) flags |= bit_of(MitFlag::no_renewable);
  if (details.account.is_disabled) flags |= bit_of(MitFlag::no_tickets);
  if (details.login_state.password_expires.value_or(Instant::max()) <= now)
    flags |= bit_of(MitFlag::needs_password_change);
  return flags;
}

// Returns whether the flag is to be set or cleared, or nothing if it stays as it is.
std::optional<bool> wanted_flag(const RecordChange& change, MitFlag flag) {
  if ((change.changed_flags & bit_of(flag)) == 0) return std::nullopt;
  return (change.record.attributes & bit_of(flag)) != 0;
}

void edit_member(const RecordChange& change, admin::Member& member) {
  const PrincipalRecord& record = change.record;
  Limits& limits = member.account.limits;
  for (const FlagLimit& row : kFlagLimits) {
    if (const auto is_set = wanted_flag(change, row.flag)) limits.*row.limit = *is_set == row.when_set;
  }
  if (change.has(fields::kExpires)) limits.expires = instant_of(record.expires);
  if (change.has(fields::kMaxLife))
    limits.lifetime = record.max_life == 0 ? std::nullopt : std::optional(span_of(record.max_life));
  const std::optional<bool> forbids_renewal = wanted_flag(change, MitFlag::no_renewable);
  const bool was_forbidden = limits.renewable_lifetime == store::kNotRenewable;
  if (forbids_renewal.has_value()) limits.renewable_lifetime.reset();
  if (change.has(fields::kMaxRenewableLife)) limits.renewable_lifetime = span_of(record.max_renewable_life);
  if (forbids_renewal.value_or(was_forbidden)) limits.renewable_lifetime = store::kNotRenewable;
  if (change.has(fields::kClearPolicy)) member.profile.password_policy.clear();
  if (change.has(fields::kPolicy)) member.profile.password_policy = {record.policy};
}

}  // namespace

// The client needs a name for who last modified the account, but only the history knows that.
PrincipalRecord record_of(const admin::AccountDetails& details, const Settings& settings, Instant now) {
  const Limits& limits = details.account.limits;
  const store::LoginState& state = details.login_state;
  const bool is_user = details.account.kind == store::Kind::user;
  PrincipalRecord record{
      .name = cat(details.account.name, "@", settings.realm),
      .expires = timestamp_of(limits.expires),
      .password_set = timestamp_of(state.password_set),
      .password_expires = is_user ? timestamp_of(store::password_expiry(state, settings.passwords)) : 0,
      .max_life = as_field(limits.lifetime.value_or(settings.tickets.lifetime.count())),
      .modified_by = krb::Principal::admin_service(settings.realm).text(),
      .attributes = flags_of(details, now),
      .policy = join(details.profile.password_policy),
      .max_renewable_life = as_field(std::max<std::int64_t>(
          limits.renewable_lifetime.value_or(settings.tickets.renewable_lifetime.count()), 0)),
      .last_failure = state.failures > 0 ? timestamp_of(state.last_failure) : 0,
      .failures = static_cast<std::uint32_t>(as_field(state.failures))};
  for (const auto& key : details.keys) record.key_version = std::max(record.key_version, key.version);
  // A user's older keys are only her password history.
  for (const auto& key : details.keys) {
    if (!is_user || key.version == record.key_version) record.keys.push_back({key.version, key.enctype});
  }
  return record;
}

Result<> RecordChange::check_fields(std::uint32_t allowed) const {
  allowed |= fields::kExpires | fields::kPasswordExpires | fields::kAttributes | fields::kMaxLife |
             fields::kPolicy | fields::kClearPolicy | fields::kMaxRenewableLife | fields::kFailures |
             fields::kTaggedData;
  if (has(fields::kKeyVersion))
    return fail(cause::unsupported, "-kvno is not supported: key versions only count up");
  if (has(~allowed))
    return fail(cause::unsupported, "the fields of mask ", mask & ~allowed, " cannot be set");
  const auto is_unlock = [this](std::uint32_t type) {
    return type == kLastAdminUnlock && has(fields::kFailures);
  };
  if (has(fields::kTaggedData) && !std::ranges::all_of(record.tagged_types, is_unlock))
    return fail(cause::unsupported, "database arguments (-x) and other tagged data are not supported");
  if (has(fields::kKeys) && !record.keys.empty()) return fail(cause::unsupported, "keys cannot be supplied");
  if (has(fields::kFailures) && record.failures != 0)
    return fail(cause::unsupported, "the count of wrong passwords can only be set to zero");
  if (has(fields::kPolicy) && has(fields::kClearPolicy))
    return fail(cause::bad_usage, "-policy and -clearpolicy contradict each other");
  if ((has(fields::kMaxLife) && record.max_life < 0) ||
      (has(fields::kMaxRenewableLife) && record.max_renewable_life < 0))
    return fail(cause::bad_usage, "a lifetime cannot be negative");
  return {};
}

Result<> RecordChange::check_flags() const {
  std::uint32_t refused = changed_flags & ~(bit_of(MitFlag::no_renewable) | bit_of(MitFlag::no_tickets) |
                                            bit_of(MitFlag::needs_password_change));
  for (const FlagLimit& row : kFlagLimits) refused &= ~bit_of(row.flag);
  if (refused == 0) return {};
  for (const auto& [bit, name] : kRefusedFlags) {
    if ((refused & bit) != 0) return fail(cause::unsupported, "the flag ", name, " cannot be changed");
  }
  return fail(cause::unsupported, "the flags of mask ", refused, " are not supported");
}

admin::AccountUpdate RecordChange::update(Instant now) const {
  admin::AccountUpdate update{.edit = [this](admin::Member& member) { edit_member(*this, member); },
                              .is_disabled = wanted_flag(*this, MitFlag::no_tickets),
                              .unlocks = has(fields::kFailures)};
  const std::optional<bool> must_change = wanted_flag(*this, MitFlag::needs_password_change);
  if (must_change.has_value()) update.password_expires.emplace(std::nullopt);
  if (has(fields::kPasswordExpires)) update.password_expires.emplace(instant_of(record.password_expires));
  if (must_change.value_or(false)) update.password_expires.emplace(whole_seconds(now));
  return update;
}

}  // namespace sesame::kadmin
