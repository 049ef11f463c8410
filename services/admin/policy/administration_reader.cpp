#include "services/admin/policy/administration_reader.hpp"

#include "libbase/file.hpp"
#include "libbase/settings/text_file.hpp"
#include "libbase/standard_streams.hpp"
#include "services/admin/policy/names.hpp"

namespace sesame::admin {
namespace {

// Checks one item of one of an administrator's lists, and returns it as it is stored.
Result<std::string> administrator_item(std::string_view key, const std::string& text,
                                       const RuleSetting& setting, const Policy& policy) {
  if (key == "may") return one_among(rights::kRightNames, "right", text);
  if (key == "require") return one_among(pac::kIndicators, "indicator", text);
  if (key == "over") return account_name(text, setting.realm);
  if (key == "roles" && !policy.roles.contains(text) &&
      (setting.prune || !setting.stored.roles.contains(text)))
    return fail(cause::not_found, "there is no role ", quote(text));
  if (key != "users") return label(text);
  TRY_ASSIGN(name, account_name(text, setting.realm));
  const Policy& holder = policy.members.contains(name) || setting.prune ? policy : setting.stored;
  const auto member = holder.members.find(name);
  if (member != holder.members.end() && member->second.account.kind == store::Kind::user) return name;
  return fail(cause::not_found, "there is no user ", quote(name));
}

// Lines that nobody could type as a password are passed over, as published lists have some. The list stops
// growing once it is too long, which the policy's own check then reports.
Bytes read_forbidden(TomlTable& table) {
  std::set<std::string> sorted;
  std::size_t size = 0;
  const auto add = [&](std::string_view word) {
    if (size > passwords::kMaxForbiddenSize || word.empty() || printable(word) != word) return;
    if (sorted.insert(ascii_lower(word)).second) size += word.size() + 1;
  };
  for (const std::string& word : table.texts("forbidden").value_or(store::Names())) add(word);
  if (const std::optional<std::string> path = table.text("forbidden_file")) {
    const auto text = read_text_file(path_in(folder_for_paths_in(table.file_path()), *path));
    if (!text) table.mistake("forbidden_file", text.error().message);
    for (std::string_view rest = text ? *text : std::string_view(); !rest.empty();) {
      const std::string_view line = rest.substr(0, rest.find_first_of("\r\n"));
      add(line);
      rest.remove_prefix(std::min(rest.size(), line.size() + 1));
    }
  }
  Bytes list;
  for (const std::string& word : sorted) append(list, bytes_of(word + "\n"));
  return list;
}

}  // namespace

// A list that is empty would mean what a missing one does, which for `over` is every account.
store::Names read_checked_list(TomlTable& table, std::string_view key,
                               const std::function<Result<std::string>(const std::string&)>& check) {
  const std::optional<store::Names> given = table.texts(key);
  if (given && given->empty())
    table.mistake(key, cat(quote(key), " is empty; list something, or remove the key"));
  if (given && given->size() > der::kMaxItems)
    table.mistake(key, cat(quote(key), " has more than ", der::kMaxItems, " items"));
  store::Names values;
  for (const std::string& item : given.value_or(store::Names())) {
    Result<std::string> value = check(item);
    if (!value) table.mistake_in_list(key, item, value.error().message);
    if (value) values.push_back(std::move(*value));
  }
  return values;
}

void read_administrators(TomlTable& top, const RuleSetting& setting, Policy& policy) {
  for (TomlTable* table : top.table("administrators").named_tables()) {
    if (const auto named = label(table->key()); !named) table->mistake("", named.error().message);
    rights::Administrator entry;
    for (const store::List<rights::Administrator>& list : rights::kAdministratorLists) {
      entry.*list.values = read_checked_list(*table, list.key, [&](const std::string& text) {
        return administrator_item(list.key, text, setting, policy);
      });
    }
    if (!table->has("users") && !table->has("groups") && !table->has("roles")) {
      table->mistake("",
                     cat(quote(table->key()), " does not say who administers; add users, groups or roles"));
    }
    if (!table->has("may"))
      table->mistake("", cat(quote(table->key()), R"( gives no right; add some, as in may = ["show"])"));
    policy.administrators.emplace(table->key(), std::move(entry));
  }
}

std::map<std::string, passwords::Policy> read_password_policies(TomlTable& top) {
  std::map<std::string, passwords::Policy> policies;
  for (TomlTable* table : top.table("password_policies").named_tables()) {
    if (const auto named = label(table->key()); !named) table->mistake("", named.error().message);
    passwords::Policy policy{.groups = read_checked_list(*table, "groups", label),
                             .forbidden = read_forbidden(*table)};
    for (const passwords::Limit& limit : passwords::kLimits) {
      policy.*limit.value = limit.is_span ? table->duration(limit.key).value_or(Seconds(0)).count()
                                          : table->integer(limit.key).value_or(0);
    }
    if (const Result<> checked = policy.check_limits(); !checked) table->mistake("", checked.error().message);
    policies.emplace(table->key(), std::move(policy));
  }
  return policies;
}

}  // namespace sesame::admin
