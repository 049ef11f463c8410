#include "services/admin/directory/standing.hpp"

#include <charconv>

namespace sesame::admin {
namespace {

// These are bits of userAccountControl and of msDS-User-Account-Control-Computed.
constexpr std::int64_t kAdDisabled = 0x2;
constexpr std::int64_t kAdLockedOut = 0x10;
constexpr std::int64_t kAdNormalAccount = 0x200;

// Active Directory counts time in steps of 100 ns from the year 1601.
constexpr std::int64_t kAdStepsInASecond = 10'000'000;
constexpr std::int64_t kAdSecondsBeforeUnix = 11'644'473'600;

// This bit of krbTicketFlags is what `kadmin` calls -allow_tix.
constexpr std::int64_t kDisallowAllTickets = 0x40;

// This value of pwdAccountLockedTime is a lock that only an administrator lifts (slapo-ppolicy(5)).
constexpr std::string_view kLockedForGood = "000001010000Z";

constexpr std::string_view kAccountControl = "userAccountControl";
constexpr std::string_view kComputedControl = "msDS-User-Account-Control-Computed";
constexpr std::string_view kPolicySubentry = "pwdPolicySubentry";

// One value of an entry, and what it is judged by.
struct StandingInput {
  const std::string& value;
  const ldap::Entry& entry;
  Instant now;
  const LockoutDuration& lockout_duration;
};

// This says whether a value shuts the user out. It is empty if the value cannot be read.
using ShutsOut = std::optional<bool>;

template <class Test>
ShutsOut by_integer(const std::string& text, const Test& test) {
  std::int64_t number = 0;
  const auto [end, error] =
      std::from_chars(std::to_address(text.begin()), std::to_address(text.end()), number);
  return error == std::errc() && end == std::to_address(text.end()) ? ShutsOut(test(number)) : std::nullopt;
}

template <class Test>
ShutsOut by_time(const std::string& text, const Test& test) {
  const std::optional<Instant> time = parse_generalized_time(text);
  return time ? ShutsOut(test(*time)) : std::nullopt;
}

template <std::int64_t kBit>
ShutsOut has_flag(const StandingInput& in) {
  return by_integer(in.value, [](std::int64_t flags) { return (flags & kBit) != 0; });
}

// The attribute stays set after a lockout has run out, so the computed flag is believed where there is one.
ShutsOut has_lockout_time(const StandingInput& in) {
  if (!in.entry.values(kComputedControl).empty()) return false;
  return by_integer(in.value, [](std::int64_t time) { return time != 0; });
}

// Zero means never, and the largest value is never reached.
ShutsOut has_ad_time_come(const StandingInput& in) {
  return by_integer(in.value, [&](std::int64_t steps) {
    return steps > 0 && steps / kAdStepsInASecond - kAdSecondsBeforeUnix <= to_unix(in.now);
  });
}

// OpenLDAP removes the attribute only at her next bind, which a user of Kerberos may never make.
ShutsOut is_locked_by_ppolicy(const StandingInput& in) {
  if (in.value == kLockedForGood) return true;
  const std::optional<Instant> since = parse_generalized_time(in.value);
  if (!since) return std::nullopt;
  if (*since > in.now) return false;
  const ldap::Values& policy = in.entry.values(kPolicySubentry);
  const Result<std::optional<Seconds>> found = in.lockout_duration(policy.empty() ? "" : policy.front());
  if (!found) return std::nullopt;
  const std::optional<Seconds>& duration = *found;
  return !duration || in.now < *since + *duration;
}

ShutsOut is_still_ahead(const StandingInput& in) {
  return by_time(in.value, [&](Instant time) { return time > in.now; });
}

ShutsOut has_time_come(const StandingInput& in) {
  return in.value == kLockedForGood ? true : by_time(in.value, [&](Instant time) { return time <= in.now; });
}

// MIT's KDC writes the Unix epoch for a principal that never expires.
ShutsOut has_principal_expired(const StandingInput& in) {
  return by_time(in.value, [&](Instant time) { return time != Instant() && time <= in.now; });
}

// The value counts days from the Unix epoch. Programs write both 0 and -1 for never.
ShutsOut has_day_come(const StandingInput& in) {
  const std::int64_t today = std::chrono::floor<std::chrono::days>(in.now).time_since_epoch().count();
  return by_integer(in.value, [&](std::int64_t day) { return day > 0 && day <= today; });
}

ShutsOut says_true(const StandingInput& in) {
  const std::string word = ascii_lower(in.value);
  return word == "true" || word == "false" ? ShutsOut(word == "true") : std::nullopt;
}

// One way in which a directory shuts a user out.
struct StandingCheck {
  std::string_view attribute;
  std::string_view state;
  ShutsOut (*shuts_out)(const StandingInput&);
};

constexpr std::array<StandingCheck, 12> kStandingChecks{{
    {kAccountControl, "disabled", has_flag<kAdDisabled>},
    {"nsAccountLock", "disabled", says_true},
    {"krbTicketFlags", "disabled", has_flag<kDisallowAllTickets>},
    {"accountExpires", "expired", has_ad_time_come},
    {"pwdEndTime", "expired", has_time_come},
    {"shadowExpire", "expired", has_day_come},
    {"krbPrincipalExpiration", "expired", has_principal_expired},
    {"pwdStartTime", "not yet valid", is_still_ahead},
    {kComputedControl, "locked", has_flag<kAdLockedOut>},
    {"lockoutTime", "locked", has_lockout_time},
    {"pwdAccountLockedTime", "locked", is_locked_by_ppolicy},
    {"accountUnlockTime", "locked", is_still_ahead},
}};

// Takes `count` digits from the front of the text, if they are there.
std::optional<int> take_digits(std::string_view& text, std::size_t count) {
  const auto number = text.size() >= count ? parse_number(text.substr(0, count)) : std::nullopt;
  if (!number) return std::nullopt;
  text.remove_prefix(count);
  return static_cast<int>(*number);
}

// Takes a fraction from the front of the text, and returns that part of `unit`. Six digits are exact enough.
std::optional<Seconds> take_fraction(std::string_view& text, Seconds unit) {
  if (!text.starts_with('.') && !text.starts_with(',')) return Seconds(0);
  text.remove_prefix(1);
  const std::size_t count = std::min(text.find_first_not_of("0123456789"), text.size());
  if (count == 0) return std::nullopt;
  std::string millionths(text.substr(0, count));
  millionths.resize(6, '0');
  text.remove_prefix(count);
  return std::chrono::floor<Seconds>(Duration(unit.count() * std::stol(millionths)));
}

// Returns how far the time zone is ahead of UTC.
std::optional<Seconds> zone_offset(std::string_view text) {
  if (text == "Z") return Seconds(0);
  if (!text.starts_with('+') && !text.starts_with('-')) return std::nullopt;
  const int sign = text.front() == '+' ? 1 : -1;
  text.remove_prefix(1);
  const std::optional<int> hours = take_digits(text, 2);
  const int minutes = take_digits(text, 2).value_or(0);
  if (!hours || *hours > 23 || minutes > 59 || !text.empty()) return std::nullopt;
  return sign * (std::chrono::hours(*hours) + std::chrono::minutes(minutes));
}

}  // namespace

std::optional<Instant> parse_generalized_time(std::string_view text) {
  namespace chrono = std::chrono;
  const std::optional<int> year = take_digits(text, 4);
  const std::optional<int> month = take_digits(text, 2);
  const std::optional<int> day = take_digits(text, 2);
  const std::optional<int> hour = take_digits(text, 2);
  const std::optional<int> minute = take_digits(text, 2);
  const std::optional<int> second = take_digits(text, 2);
  if (!year || !month || !day || !hour || *hour > 23 || minute > 59 || second > 60) return std::nullopt;
  Seconds last_unit = minute ? chrono::minutes(1) : chrono::hours(1);
  if (second) last_unit = Seconds(1);
  const std::optional<Seconds> fraction = take_fraction(text, last_unit);
  const std::optional<Seconds> offset = zone_offset(text);
  const chrono::year_month_day date = chrono::year(*year) / *month / *day;
  if (!fraction || !offset || !date.ok()) return std::nullopt;
  return chrono::sys_days(date) + chrono::hours(*hour) + chrono::minutes(minute.value_or(0)) +
         Seconds(second.value_or(0)) + *fraction - *offset;
}

ldap::Values standing_attributes() {
  ldap::Values attributes{std::string(kPolicySubentry)};
  for (const StandingCheck& check : kStandingChecks) attributes.emplace_back(check.attribute);
  return attributes;
}

Standing standing_of(const ldap::Entry& entry, Instant now, const LockoutDuration& lockout_duration) {
  Standing standing;
  for (const StandingCheck& check : kStandingChecks) {
    for (const std::string& value : entry.values(check.attribute)) {
      const ShutsOut shuts_out = check.shuts_out({value, entry, now, lockout_duration});
      if (!shuts_out) standing.doubt = cat("its ", check.attribute, " cannot be read");
      if (shuts_out.value_or(false) && standing.objection.empty())
        standing.objection = cat(check.state, " in the directory (", check.attribute, ")");
    }
  }
  const ldap::Values& control = entry.values(kAccountControl);
  // Every account of Active Directory has the attribute.
  if (control.empty() && !entry.values("objectGUID").empty())
    standing.doubt = cat("its ", kAccountControl, " is hidden from the reader");
  for (const std::string& value : control)
    standing.is_person = has_flag<kAdNormalAccount>({value, entry, now, lockout_duration}).value_or(true);
  return standing;
}

}  // namespace sesame::admin
