#include "services/admin/policy/export.hpp"

#include "services/admin/accounts/holds.hpp"
#include "services/admin/cards/authority_entries.hpp"
#include "services/admin/domain/templates.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/entry_fields.hpp"
#include "services/store/lookup.hpp"
#include "services/store/pending_changes.hpp"

namespace sesame::admin {
namespace {

using store::Kind;

std::string toml_line(std::string_view key, std::string_view value) {
  return cat(key, " = ", value, "\n");
}

std::string lines_of(const EntryFields& fields) {
  std::string out;
  for (const auto& [key, value] : fields) out += toml_line(key, value);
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
             lines_of(fields_of(member.profile)));
}

std::string lines_of(passwords::Policy policy) {
  store::Names words;
  const Bytes forbidden = std::exchange(policy.forbidden, {});
  for (std::string_view rest = text_of(forbidden); !rest.empty(); rest.remove_prefix(words.back().size() + 1))
    words.emplace_back(rest.substr(0, std::min(rest.find('\n'), rest.size() - 1)));
  return lines_of(fields_of(policy)) + (words.empty() ? "" : toml_line("forbidden", toml_list(words)));
}

// Holds and temporary roles are left out, or applying the file would make them last.
Result<Policy> policy_as_written(store::Store& store) {
  TRY_ASSIGN(policy, stored_policy(store));
  TRY_ASSIGN(holds, kHolds.all(store));
  for (auto& [name, member] : policy.members) {
    member.profile.temporary_roles.clear();
    if (const auto hold = holds.find(hold_key(member.account)); hold != holds.end())
      member.account.is_disabled = hold->second.is_disabled_by_policy;
  }
  return policy;
}

}  // namespace

Result<std::string> export_policy(AdminSession& session) {
  const Settings& settings = session.settings();
  TRY(store::check_no_pending_change(settings));
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(policy, opened->atomically(store::Access::read, [&] { return policy_as_written(*opened); }));
  std::string out = "version = 1\n";
  if (const pac::DefaultAccess access = policy.rule_list().default_access;
      access != pac::DefaultAccess::allow)
    out += toml_line("default_access", toml_string(pac::name_of(access)));
  if (const store::Names methods = policy.login_methods.value_or(store::Names()); !methods.empty())
    out += toml_line("login_methods", toml_list(methods));
  if (!policy.first_token_by_password.value_or(true)) out += toml_line("first_token_by_password", "false");
  for (const auto& [name, member] : policy.members) {
    const store::Account& account = member.account;
    if (account.kind == Kind::trust) out += trust_of(policy, member, settings.realm);
    if (account.kind == Kind::trust || !account.is_in_policy()) continue;
    out += cat("\n[", account.kind == Kind::user ? "users." : "services.", toml_string(name), "]\n");
    out += lines_of(fields_of(member));
  }
  for (const auto& [name, role] : policy.roles)
    out += cat("\n[roles.", toml_string(name), "]\n", lines_of(fields_of(role)));
  for (const auto& [name, rule] : policy.rules)
    out += cat("\n[rules.", toml_string(name), "]\n", lines_of(fields_of(rule)));
  for (const auto& [name, administrator] : policy.administrators)
    out += cat("\n[administrators.", toml_string(name), "]\n", lines_of(fields_of(administrator)));
  for (const auto& [name, each] : policy.password_policies) {
    if (!each.is_managed_by_commands)
      out += cat("\n[password_policies.", toml_string(name), "]\n", lines_of(each));
  }
  for (const auto& [name, authority] : policy.card_authorities) {
    TRY_ASSIGN(lines, card_authority_lines(authority));
    out += cat("\n[card_authorities.", toml_string(name), "]\n", lines);
  }
  return out;
}

}  // namespace sesame::admin
