#include "services/admin/commands/account_report.hpp"

#include "libtoken/kerberos/encryption.hpp"
#include "services/otp/uses.hpp"
#include "services/store/lookup.hpp"
#include "services/store/renewal.hpp"

namespace sesame::admin {
namespace {

template <class Owner, std::size_t kCount>
void report_lists(Report& report, const std::array<store::List<Owner>, kCount>& lists, const Owner& owner) {
  for (const store::List<Owner>& list : lists) {
    const store::Names& values = owner.*list.values;
    if (!values.empty()) report.set(list.key, list.is_single ? Report(values.front()) : Report(values));
  }
}

void report_limits(Report& report, const store::Limits& limits) {
  if (limits.expires) report.set("expires", format_time(*limits.expires));
  for (const auto& [key, member] : store::kLimitSpans) {
    if (const auto seconds = limits.*member) report.set(key, format_duration(Seconds(*seconds)));
    if (limits.*member == store::kNotRenewable) report.set(key, store::kNotRenewableText);
  }
  for (const auto& [key, member] : store::kLimitSwitches) {
    if (limits.*member != store::Limits().*member) report.set(key, limits.*member);
  }
}

void report_login_state(Report& report, const AccountDetails& details, const AdminSession& session) {
  const store::LoginState& state = details.login_state;
  const Settings& settings = session.settings();

  if (const auto expiry = store::password_expiry(state, settings.passwords)) {
    report.set("password_expires", format_time(*expiry));
  }
  const Settings::Lockout lockout = otp::lockout_for(settings.lockout, details.otp_tokens > 0);
  if (const auto until = store::locked_until(state, lockout, session.now())) {
    report.set("locked_until", format_time(*until));
  }
  if (state.failures > 0) report.set("wrong_passwords", state.failures);
  if (!state.certificates.empty()) report.set("certificates", state.certificates.size());
}

}  // namespace

Report account_report(const AccountDetails& details, const AdminSession& session) {
  const store::Account& account = details.account;
  Report report;
  report.set("name", account.name).set("kind", name_of(account.kind)).set("disabled", account.is_disabled);
  if (const std::optional<Hold>& hold = details.hold) {
    report.set(
        "hold",
        Report().set("since", format_time(hold->since)).set("by", hold->actor).set("reason", hold->reason));
  }
  if (account.kind == store::Kind::served) report.set("pvf", account.pvf);
  report_lists(report, store::kProfileLists, details.profile);
  report_limits(report, account.limits);
  report_login_state(report, details, session);
  if (details.otp_tokens > 0) report.set("otp_tokens", details.otp_tokens);
  store::Names keys;
  for (const AccountDetails::Key& key : details.keys)
    keys.push_back(cat(krb::enctype_name(key.enctype), " (version ", key.version, ")"));
  return report.set("keys", keys);
}

Report role_report(const store::Role& role) {
  Report report;
  report.set("name", role.name).set("replaces_groups", role.replaces_groups);
  report_lists(report, store::kRoleLists, role);
  return report;
}

}  // namespace sesame::admin
