#include "services/admin/policy/rule_reader.hpp"

#include <algorithm>
#include <set>

#include "libtoken/kerberos/principal.hpp"
#include "services/admin/policy/names.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;

constexpr std::size_t kMaxRuleItems = 10000;
constexpr std::size_t kMaxRuleSuggestions = 50;  // Each one compares a name with all the others.

// The names that will exist once the file is applied.
struct KnownNames {
  std::set<std::string> accounts;
  std::set<std::string> roles;
  std::set<std::string> groups;
  std::set<std::string> realms;
  std::map<std::string, std::string> alias_owners;

  void add(const Policy& policy, const std::string& realm) {
    for (const auto& [name, member] : policy.members) {
      if (member.account.kind == Kind::trust) realms.insert(trusted_realm(member.account, realm));
      if (!is_user_or_service(member.account)) continue;
      accounts.insert(name);
      groups.insert(member.profile.groups.begin(), member.profile.groups.end());
      for (const std::string& alias : member.profile.aliases) alias_owners.emplace(alias, name);
    }
    for (const auto& [name, role] : policy.roles) {
      roles.insert(name);
      groups.insert(role.groups.begin(), role.groups.end());
    }
  }
};

Result<std::string> checked_pattern(const std::string& pattern) {
  TRY(plain_text(pattern));
  const auto malformed = [&](std::string_view why) {
    return fail(cause::bad_name, "the pattern ", quote(pattern), " is malformed: ", why);
  };
  if (pattern.find_first_of("?[]{}^|() ") != std::string::npos || pattern.find("**") != std::string::npos)
    return malformed("a single * is the only wildcard, and stands for any run of characters");
  if (pattern.find('@') != std::string::npos)
    return malformed("a rule is about this domain's services, so write service/host with no realm");
  if (pattern.front() == '/' || pattern.back() == '/' || pattern.find("//") != std::string::npos)
    return malformed("it has an empty part");
  return pattern;
}

class RuleReader {
 public:
  RuleReader(const RuleSetting& setting, Policy& policy) : setting_(&setting), policy_(&policy) {
    known_.add(policy, setting.realm);
    if (!setting.prune) known_.add(setting.stored, setting.realm);
  }

  void read(const std::vector<TomlTable*>& tables) {
    for (TomlTable* table : tables) policy_->rules.emplace(table->key(), read_rule(*table));
    const std::set<std::string> unmatched = unmatched_patterns();
    const auto is_unmatched = [&](const std::string& pattern) { return unmatched.contains(pattern); };
    for (const TomlTable* table : tables) {
      const Names& patterns = policy_->rules.at(table->key()).services;
      if (!patterns.empty() && std::ranges::all_of(patterns, is_unmatched))
        table->mistake("services", cat("there is no service that matches ", quote(join(patterns))));
      for (const std::string& pattern : patterns) {
        if (is_unmatched(pattern)) {
          policy_->warnings.push_back(
              cat(table->place_in_list("services", pattern), ": no service matches ", quote(pattern)));
        }
      }
    }
  }

 private:
  using Check = Result<std::string> (RuleReader::*)(const std::string&);

  // Each pattern is indexed as a rule of its own, under its own text.
  std::set<std::string> unmatched_patterns() const {
    std::set<std::string> patterns;
    for (const auto& [name, rule] : policy_->rules)
      patterns.insert(rule.services.begin(), rule.services.end());
    pac::RuleList list;
    for (const std::string& pattern : patterns) list.rules.push_back({pattern, {pattern}});
    const pac::RuleIndex index(std::move(list));
    for (const std::string& account : known_.accounts) {
      for (const pac::Rule* rule : index.rules_for(account)) patterns.erase(rule->name);
    }
    return patterns;
  }

  Names read_names(TomlTable& table, std::string_view key, Check check) {
    Names values;
    std::set<std::string> seen;
    for (const std::string& item : table.texts(key).value_or(Names())) {
      Result<std::string> value = (this->*check)(item);
      if (!value) table.mistake_in_list(key, item, value.error().message);
      if (value && seen.insert(*value).second) values.push_back(std::move(*value));
    }
    if (values.size() > kMaxRuleItems)
      table.mistake(key, cat(quote(key), " has more than ", kMaxRuleItems, " items"));
    return values;
  }

  pac::Rule read_rule(TomlTable& table) {
    if (const auto named = label(table.key()); !named) table.mistake("", named.error().message);
    pac::Rule rule{table.key(),
                   read_names(table, "services", &RuleReader::service),
                   read_names(table, "users", &RuleReader::user),
                   read_names(table, "groups", &RuleReader::group),
                   read_names(table, "roles", &RuleReader::role),
                   read_names(table, "require", &RuleReader::indicator),
                   table.boolean("forwarded").value_or(false),
                   table.boolean("asserted").value_or(false)};
    const auto is_given_empty = [&](const char* key) { return table.texts(key).value_or(Names{""}).empty(); };
    if (!table.has("services") || is_given_empty("services")) {
      table.mistake("services",
                    cat("the rule ", quote(rule.name), R"( names no service; add services = ["NAME"])"));
    }
    if (is_given_empty("require")) {
      table.mistake("require",
                    "'require' is empty; name an indicator, or remove the key to accept any login");
    }
    if (!table.has("users") && !table.has("groups") && !table.has("roles")) {
      table.mistake(
          "",
          cat("the rule ", quote(rule.name),
              R"( does not say whom it admits; add groups, roles or users, or users = ["*"] for everybody)"));
    }
    warn_of_empty_groups(table, rule);
    return rule;
  }

  // This is no mistake, or the last member of a group could not be removed from it.
  void warn_of_empty_groups(const TomlTable& table, const pac::Rule& rule) {
    if (setting_->has_directory) return;
    for (const std::string& name : rule.groups) {
      if (name.find('@') != std::string::npos || known_.groups.contains(name)) continue;
      policy_->warnings.push_back(cat(table.place_in_list("groups", name), ": nobody has the group ",
                                      quote(name), hint_for(name, known_.groups)));
    }
  }

  std::string hint_for(const std::string& name, const std::set<std::string>& known) {
    return ++suggestions_ <= kMaxRuleSuggestions ? suggestion(name, {known.begin(), known.end()}) : "";
  }

  Result<std::string> own_name(const std::string& text, std::string_view what) {
    TRY_ASSIGN(name, account_name(text, setting_->realm));
    if (known_.accounts.contains(name)) return name;
    if (const auto owner = known_.alias_owners.find(name); owner != known_.alias_owners.end()) {
      return fail(cause::not_found, quote(name), " is an alias; a rule uses the own name, ",
                  quote(owner->second));
    }
    return fail(cause::not_found, "there is no ", what, " ", quote(name), hint_for(name, known_.accounts));
  }

  // Returns the name without "@REALM" if that is this domain's, and nothing if it is a trusted one's.
  Result<std::optional<std::string>> local_part(const std::string& text) const {
    TRY(plain_text(text));
    const std::size_t at = text.rfind('@');
    if (at == std::string::npos || (at > 0 && text[at - 1] == '\\')) return text;
    const std::string realm = text.substr(at + 1);
    if (at == 0) return fail(cause::bad_name, quote(text), " has no name before its @");
    if (realm == setting_->realm) return text.substr(0, at);
    if (is_trusted(realm)) return std::nullopt;
    return fail(cause::not_found, "there is no trust with ", quote(realm));
  }

  // A realm may also be reached through one that is trusted.
  bool is_trusted(const std::string& realm) const {
    const auto leads_there = [&](const auto& entry) {
      return std::ranges::count(entry.second.profile.transit, realm) > 0;
    };
    return known_.realms.contains(realm) || std::ranges::any_of(policy_->members, leads_there) ||
           (!setting_->prune && std::ranges::any_of(setting_->stored.members, leads_there));
  }

  Result<std::string> service(const std::string& text) {
    const bool is_pattern = text.find_first_of("*?[]") != std::string::npos;
    return is_pattern ? checked_pattern(text) : own_name(text, "service");
  }

  Result<std::string> user(const std::string& text) {
    TRY_ASSIGN(local, local_part(text));
    if (!local) return text;
    return *local == "*" ? *local : own_name(*local, "user");
  }

  Result<std::string> group(const std::string& text) {
    TRY_ASSIGN(local, local_part(text));
    return local ? label(*local) : text;
  }

  Result<std::string> role(const std::string& text) {
    TRY_ASSIGN(local, local_part(text));
    if (!local || known_.roles.contains(*local)) return local.value_or(text);
    return fail(cause::not_found, "there is no role ", quote(*local), hint_for(*local, known_.roles));
  }

  Result<std::string> indicator(const std::string& text) {
    const std::set<std::string> known(pac::kIndicators.begin(), pac::kIndicators.end());
    if (known.contains(text)) return text;
    const std::string hint = hint_for(text, known);
    return fail(cause::not_found, "there is no indicator ", quote(text),
                hint.empty() ? cat("; there are ", join({known.begin(), known.end()})) : hint);
  }

  const RuleSetting* setting_;
  Policy* policy_;
  KnownNames known_;
  std::size_t suggestions_ = 0;
};

}  // namespace

void read_rules(TomlTable& top, const RuleSetting& setting, Policy& policy) {
  if (const std::optional<std::string> text = top.text("default_access")) {
    const auto* found = std::ranges::find(pac::kDefaultAccessNames, *text);
    if (found == pac::kDefaultAccessNames.end()) {
      top.mistake("default_access", R"('default_access' must be "allow", "deny" or "with-role")");
    } else {
      policy.default_access = static_cast<pac::DefaultAccess>(found - pac::kDefaultAccessNames.begin());
    }
  }
  const std::vector<TomlTable*> tables = top.table("rules").named_tables();
  if (!tables.empty()) RuleReader(setting, policy).read(tables);
}

}  // namespace sesame::admin
