#include "services/admin/policy/export.hpp"

#include "services/admin/domain/templates.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/policy.hpp"
#include "services/store/lookup.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {
namespace {

using store::Kind;

std::string toml_line(std::string_view key, std::string_view value) {
  return cat(key, " = ", value, "\n");
}

template <class Owner, std::size_t kCount>
std::string lists_of(const std::array<store::List<Owner>, kCount>& lists, const Owner& owner) {
  std::string out;
  for (const store::List<Owner>& list : lists) {
    const store::Names& values = owner.*list.values;
    if (!values.empty())
      out += toml_line(list.key, list.is_single ? toml_string(values.front()) : toml_list(values));
  }
  return out;
}

std::string span_of(std::optional<std::int64_t> seconds) {
  if (!seconds) return "default";
  for (const auto& [unit, suffix] : {std::pair{86400, "d"}, std::pair{3600, "h"}, std::pair{60, "m"}}) {
    if (*seconds != 0 && *seconds % unit == 0) return cat(*seconds / unit, suffix);
  }
  return cat(*seconds, "s");
}

// A value is written if it is not the default. The file then says all there is of an imported account, so a
// line that is removed from it must not bring back what was imported.
std::string limits_of(const store::Account& account) {
  const store::Limits& limits = account.limits;
  const auto differs_from_default = [&](auto member) { return limits.*member != store::Limits().*member; };
  std::string out;
  if (account.imported.value_or(store::Imported()) != store::Imported())
    out += toml_line("keep_imported", "false");
  if (account.is_disabled) out += toml_line("disabled", "true");
  if (differs_from_default(&store::Limits::expires)) {
    out += toml_line("expires", toml_string(limits.expires ? format_time(*limits.expires) : "never"));
  }
  for (const auto& [key, member] : store::kLimitSpans) {
    if (differs_from_default(member)) out += toml_line(key, toml_string(span_of(limits.*member)));
  }
  for (const auto& [key, member] : store::kLimitSwitches) {
    if (differs_from_default(member)) out += toml_line(key, limits.*member ? "true" : "false");
  }
  return out;
}

// A trust is two accounts, and is written with the first of them.
std::string trust_of(const Policy& policy, const Member& member, const std::string& realm) {
  const std::string other = trusted_realm(member.account, realm);
  const auto incoming = policy.members.find(store::trust_name(other, realm, realm));
  const auto outgoing = policy.members.find(store::trust_name(realm, other, realm));
  if (outgoing != policy.members.end() && outgoing->first != member.account.name) return "";
  const auto works = [&](auto found) {
    return found != policy.members.end() && !found->second.account.is_disabled;
  };
  const std::string_view direction =
      kDirections.at((works(incoming) ? 1U : 0U) + (works(outgoing) ? 2U : 0U));
  const auto bundle = policy.bundles.find(other);
  return cat("\n[trusts.", toml_string(other), "]\n", toml_line("direction", toml_string(direction)),
             bundle == policy.bundles.end()
                 ? ""
                 : toml_line("fingerprint", toml_string(fingerprint_of(bundle->second))),
             lists_of(store::kProfileLists, member.profile));
}

}  // namespace

Result<std::string> export_policy(AdminSession& session) {
  const Settings& settings = session.settings();
  TRY(store::check_no_pending_change(settings));
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(policy, opened->atomically(store::Access::read, [&] { return stored_policy(*opened); }));
  std::string out = "version = 1\n";
  for (const auto& [name, member] : policy.members) {
    const store::Account& account = member.account;
    if (account.kind == Kind::trust) out += trust_of(policy, member, settings.realm);
    if (account.kind == Kind::trust || !account.is_in_policy()) continue;
    out += cat("\n[", account.kind == Kind::user ? "users." : "services.", toml_string(name), "]\n");
    if (account.kind == Kind::served) out += toml_line("pvf", toml_string(account.pvf));
    out += lists_of(store::kProfileLists, member.profile) + limits_of(account);
  }
  for (const auto& [name, role] : policy.roles) {
    out += cat("\n[roles.", toml_string(name), "]\n",
               role.replaces_groups && role.groups.empty() ? "groups = []\n" : "",
               lists_of(store::kRoleLists, role));
  }
  return out;
}

}  // namespace sesame::admin
