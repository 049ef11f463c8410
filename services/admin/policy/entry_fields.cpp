#include "services/admin/policy/entry_fields.hpp"

#include <algorithm>

#include "services/admin/domain/templates.hpp"
#include "services/store/renewal.hpp"

namespace sesame::admin {
namespace {

template <class Owner, std::size_t kCount>
void add_lists(EntryFields& fields, const std::array<store::List<Owner>, kCount>& lists, const Owner& owner) {
  for (const store::List<Owner>& list : lists) {
    const store::Names& values = owner.*list.values;
    if (!values.empty())
      fields.emplace_back(list.key, list.is_single ? toml_string(values.front()) : toml_list(values));
  }
}

std::string span_of(std::optional<std::int64_t> seconds) {
  if (!seconds) return "default";
  if (seconds == store::kNotRenewable) return std::string(store::kNotRenewableText);
  for (const auto& [unit, suffix] : {std::pair{86400, "d"}, std::pair{3600, "h"}, std::pair{60, "m"}}) {
    if (*seconds != 0 && *seconds % unit == 0 && parse_duration(cat(*seconds / unit, suffix)))
      return cat(*seconds / unit, suffix);
  }
  // An import can bring a span with more seconds than the file may write, which is rounded down.
  return parse_duration(cat(*seconds, "s")) ? cat(*seconds, "s") : cat(*seconds / 3600, "h");
}

// A value is written if it is not the default. The file then says all there is of an imported account, so a
// line that is removed from it must not bring back what was imported.
void add_limits(EntryFields& fields, const store::Account& account) {
  const store::Limits& limits = account.limits;
  const auto differs_from_default = [&](auto member) { return limits.*member != store::Limits().*member; };
  if (account.imported.value_or(store::Imported()) != store::Imported())
    fields.emplace_back("keep_imported", "false");
  if (account.is_disabled) fields.emplace_back("disabled", "true");
  if (limits.expires) fields.emplace_back("expires", toml_string(format_time(*limits.expires)));
  for (const auto& [key, member] : store::kLimitSpans) {
    if (differs_from_default(member)) fields.emplace_back(key, toml_string(span_of(limits.*member)));
  }
  for (const auto& [key, member] : store::kLimitSwitches) {
    if (differs_from_default(member)) fields.emplace_back(key, limits.*member ? "true" : "false");
  }
}

std::string value_under(const EntryFields& fields, std::string_view key) {
  const auto found = std::ranges::find(fields, key, &EntryFields::value_type::first);
  return found == fields.end() ? "" : found->second;
}

}  // namespace

EntryFields fields_of(const Member& member) {
  EntryFields fields;
  if (member.account.kind == store::Kind::served) fields.emplace_back("pvf", toml_string(member.account.pvf));
  add_lists(fields, store::kProfileLists, member.profile);
  add_limits(fields, member.account);
  return fields;
}

EntryFields fields_of(const store::Profile& profile) {
  EntryFields fields;
  add_lists(fields, store::kProfileLists, profile);
  return fields;
}

EntryFields fields_of(const store::Role& role) {
  EntryFields fields;
  if (role.replaces_groups && role.groups.empty()) fields.emplace_back("groups", "[]");
  add_lists(fields, store::kRoleLists, role);
  return fields;
}

// A rule that admits nobody must still say so.
EntryFields fields_of(const pac::Rule& rule) {
  static constexpr std::array<store::List<pac::Rule>, 5> kRuleLists{{{"services", &pac::Rule::services},
                                                                     {"users", &pac::Rule::users},
                                                                     {"groups", &pac::Rule::groups},
                                                                     {"roles", &pac::Rule::roles},
                                                                     {"require", &pac::Rule::require}}};
  EntryFields fields;
  add_lists(fields, kRuleLists, rule);
  if (rule.users.empty() && rule.groups.empty() && rule.roles.empty()) fields.emplace_back("users", "[]");
  if (rule.admits_forwarded) fields.emplace_back("forwarded", "true");
  if (rule.admits_asserted) fields.emplace_back("asserted", "true");
  return fields;
}

EntryFields fields_of(const rights::Administrator& administrator) {
  EntryFields fields;
  add_lists(fields, rights::kAdministratorLists, administrator);
  return fields;
}

EntryFields fields_of(const passwords::Policy& policy) {
  EntryFields fields;
  if (!policy.groups.empty()) fields.emplace_back("groups", toml_list(policy.groups));
  for (const passwords::Limit& limit : passwords::kLimits) {
    const std::int64_t value = policy.*limit.value;
    if (value != 0) fields.emplace_back(limit.key, limit.is_span ? toml_string(span_of(value)) : cat(value));
  }
  if (!policy.forbidden.empty())
    fields.emplace_back("forbidden", cat(std::ranges::count(policy.forbidden, '\n'), " passwords"));
  return fields;
}

std::vector<FieldChange> changes_between(const EntryFields& before, const EntryFields& after) {
  std::vector<FieldChange> changes;
  for (const auto& [key, value] : after) {
    if (std::string old = value_under(before, key); old != value)
      changes.push_back({key, std::move(old), value});
  }
  for (const auto& [key, value] : before) {
    if (value_under(after, key).empty()) changes.push_back({key, value, ""});
  }
  return changes;
}

}  // namespace sesame::admin
