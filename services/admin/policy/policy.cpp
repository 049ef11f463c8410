#include "services/admin/policy/policy.hpp"

#include "libbase/file.hpp"
#include "libbase/settings/toml_file.hpp"
#include "libbase/standard_streams.hpp"
#include "services/access/login_methods.hpp"
#include "services/access/stored_rules.hpp"
#include "services/admin/cards/authority_entries.hpp"
#include "services/admin/policy/administration_reader.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/entry_checker.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/policy/rule_reader.hpp"
#include "services/admin/policy/trust_group_warnings.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"
#include "services/store/renewal.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;

// A limit that the table does not set keeps the value that it has in `limits`.
void read_limits(TomlTable& table, store::Limits& limits) {
  if (const auto text = table.time_text("expires")) {
    limits.expires = parse_time(*text);
    if (!limits.expires && *text != "never") {
      table.mistake("expires",
                    R"('expires' must be like "2031-05-17" or "2031-05-17T09:30:00Z", or "never")");
    }
  }
  for (const auto& [key, member] : store::kLimitSpans) {
    const auto text = table.text(key);
    const bool forbids = member == &store::Limits::renewable_lifetime && text == store::kNotRenewableText;
    const auto span = forbids ? Seconds(store::kNotRenewable) : parse_duration(text.value_or(""));
    if (text) limits.*member = span ? std::optional(span->count()) : std::nullopt;
    if (text && !span && *text != "default") {
      table.mistake(key,
                    cat(quote(key), R"( must be a length of time, such as "10h" or "7d", or "default")"));
    }
  }
  for (const auto& [key, member] : store::kLimitSwitches) {
    limits.*member = table.boolean(key).value_or(limits.*member);
  }
}

// Once the file has given a value, the imported one is gone, so removing the line brings back the default.
void forget_overruled(TomlTable& table, store::Imported& imported) {
  const auto forget = [&](std::string_view key, auto member) {
    if (table.has(key)) imported.limits.*member = store::Limits().*member;
  };
  if (table.has("disabled")) imported.is_disabled = false;
  forget("expires", &store::Limits::expires);
  for (const auto& [key, member] : store::kLimitSpans) forget(key, member);
  for (const auto& [key, member] : store::kLimitSwitches) forget(key, member);
}

// Gives the checker one table of the file, and records each mistake at its line.
class TableInput final : public EntryInput {
 public:
  explicit TableInput(TomlTable& table) : table_(&table) {}

  const std::string& name() const override { return table_->key(); }
  bool has(std::string_view key) const override { return table_->has(key); }
  std::optional<std::string> text(std::string_view key) override { return table_->text(key); }
  std::optional<Names> texts(std::string_view key) override { return table_->texts(key); }
  void mistake(std::string_view key, const Error& error) override { table_->mistake(key, error.message); }
  void mistake_in_list(std::string_view key, std::string_view item, const Error& error) override {
    table_->mistake_in_list(key, item, error.message);
  }

 private:
  TomlTable* table_;
};

// The tables of a domain.toml, one for each entry.
struct PolicyTables {
  std::vector<TomlTable*> users;
  std::vector<TomlTable*> services;
  std::vector<TomlTable*> roles;
  std::vector<TomlTable*> trusts;
};

// A name that is wrong is returned as it was written. The checker reports it later.
std::string account_name_of(const TomlTable& table, const std::string& realm) {
  return account_name(table.key(), realm).value_or(table.key());
}

// All names are collected first, as an entry may refer to one further down.
ChangedNames names_of_tables(const PolicyTables& tables, const std::string& realm) {
  ChangedNames names;
  for (const TomlTable* table : tables.users) names.users.insert(account_name_of(*table, realm));
  for (const TomlTable* table : tables.services) names.services.insert(account_name_of(*table, realm));
  for (const TomlTable* table : tables.roles) names.roles.insert(table->key());
  for (const TomlTable* table : tables.trusts) names.trusted_realms.insert(table->key());
  return names;
}

class PolicyReader {
 public:
  PolicyReader(std::string realm, const Policy& stored, EntryChecker checker)
      : realm_(std::move(realm)), stored_(&stored), checker_(std::move(checker)) {}

  Policy read(const PolicyTables& tables) {
    for (TomlTable* table : tables.users) read_member(*table, Kind::user);
    for (TomlTable* table : tables.services) read_member(*table, Kind::service);
    for (TomlTable* table : tables.roles) {
      TableInput input(*table);
      policy_.roles.emplace(table->key(), checker_.read_role(input));
    }
    for (TomlTable* table : tables.trusts) read_trust(*table);
    return std::move(policy_);
  }

 private:
  // An imported account keeps its imported values wherever the file sets none.
  Member new_member(const std::string& name, Kind kind, bool keeps_imported = true) const {
    Member member{{.name = name, .kind = kind}};
    if (const auto old = stored_->members.find(name); old != stored_->members.end() && keeps_imported) {
      member.account.imported = old->second.account.imported;
    }
    const store::Imported base = member.account.imported.value_or(store::Imported());
    member.account.is_disabled = base.is_disabled;
    member.account.limits = base.limits;
    return member;
  }

  void read_member(TomlTable& table, Kind kind) {
    const std::string name = account_name_of(table, realm_);
    Member member = new_member(name, kind, table.boolean("keep_imported").value_or(true));
    if (member.account.imported) forget_overruled(table, *member.account.imported);
    member.account.is_disabled = table.boolean("disabled").value_or(member.account.is_disabled);
    TableInput input(table);
    checker_.read_profile(input, member);
    read_limits(table, member.account.limits);
    if (member.account.imported && !table.has("password_policy")) keep_imported_policy(member);
    if (member.account.imported && !table.has("require")) keep_imported_requirement(table, member);

    checker_.check_account_name(input, name);
    settle_owner(table, member);
    if (!policy_.members.emplace(name, std::move(member)).second) {
      table.mistake("", cat(quote(name), " is listed twice"));
    }
  }

  // The password policies that an import brings are those of commands, so no `--prune` removes them.
  void keep_imported_policy(Member& member) const {
    for (const std::string& name : stored_->members.at(member.account.name).profile.password_policy) {
      const auto policy = stored_->password_policies.find(name);
      if (policy != stored_->password_policies.end() && policy->second.is_managed_by_commands)
        member.profile.password_policy = {name};
    }
  }

  // A file that was written without the dump at hand must not open the service to weaker logins.
  void keep_imported_requirement(const TomlTable& table, Member& member) {
    member.profile.require = stored_->members.at(member.account.name).profile.require;
    if (member.profile.require.empty()) return;
    policy_.warnings.push_back(cat("the imported service ", quote(table.key()), " still requires a login by ",
                                   join(member.profile.require, " or "),
                                   "; write that as its 'require', or lift it with require = []"));
  }

  // The file takes an account over from commands only if it says so. Otherwise a help desk could add a name
  // that the file is about to give rights to, and know its password.
  void settle_owner(TomlTable& table, Member& member) const {
    const auto old = stored_->members.find(member.account.name);
    if (old == stored_->members.end()) return;
    member.profile.temporary_roles = old->second.profile.temporary_roles;
    if (!old->second.is_managed_by_commands()) return;
    if (member.is_managed_by_commands()) {
      const Names owner = member.profile.managed_by;
      member = old->second;
      member.profile.managed_by = owner;
    } else if (!table.has("managed_by")) {
      table.mistake("",
                    cat(quote(member.account.name), " is managed by ", old->second.profile.managed_by.front(),
                        "; remove this entry, or take the ", R"(account over with managed_by = "file")"));
    }
  }

  // A fingerprint alone stands for the bundle that is stored.
  void read_bundle_of(TomlTable& table) {
    const auto file = table.text("bundle");
    const auto fingerprint = table.text("fingerprint");
    if (!file && !fingerprint) return;
    const auto stored = stored_->bundles.find(table.key());
    Result<rpc::Bundle> bundle =
        fail(cause::not_found, R"(no bundle is stored for this trust; add bundle = "FILE")");
    if (file || stored != stored_->bundles.end())
      bundle = file ? read_bundle(path_in(folder_for_paths_in(table.file_path()), *file)) : stored->second;
    if (!bundle) {
      table.mistake("bundle", bundle.error().message);
    } else if (const Result<> checked = check_bundle_realm(*bundle, table.key()); !checked) {
      table.mistake("bundle", checked.error().message);
    } else if (fingerprint && !has_fingerprint(*bundle, *fingerprint)) {
      table.mistake("fingerprint", cat("the bundle has another fingerprint: ", fingerprint_of(*bundle)));
    } else {
      policy_.bundles.emplace(table.key(), std::move(*bundle));
    }
  }

  // Both directions are always stored, so that narrowing a trust takes effect with no pruning.
  void read_trust(TomlTable& table) {
    const std::string& other = table.key();
    TableInput input(table);
    checker_.check_trust_name(input);
    const auto direction = table.text("direction");
    const auto bits = static_cast<std::size_t>(std::ranges::find(kDirections, direction.value_or("both")) -
                                               kDirections.begin());
    if (bits == kDirections.size()) {
      table.mistake("direction", R"('direction' must be "both", "incoming", "outgoing" or "none")");
    }
    read_bundle_of(table);
    const store::Profile profile = EntryChecker::read_trust_profile(input);
    for (const bool is_incoming : {true, false}) {
      Member member = new_member(
          is_incoming ? store::trust_name(other, realm_, realm_) : store::trust_name(realm_, other, realm_),
          Kind::trust);
      if (direction) member.account.is_disabled = (bits & (is_incoming ? 1U : 2U)) == 0;
      if (direction && member.account.imported) member.account.imported->is_disabled = false;
      member.profile = profile;
      policy_.members.emplace(member.account.name, member);
    }
  }

  std::string realm_;
  const Policy* stored_;
  EntryChecker checker_;
  Policy policy_;
};

Result<> add_members(store::Store& store, const std::vector<store::Account>& accounts, Policy& policy) {
  for (const store::Account& account : accounts) {
    TRY_ASSIGN(profile, store.profile(account));
    policy.members.emplace(account.name, Member{account, std::move(profile)});
  }
  return {};
}

// Adds what commands own to a policy that is to replace the stored one. What those accounts refer to must
// stay.
void keep_what_commands_own(TomlTable& top, const Policy& stored, Policy& policy) {
  for (const auto& [name, each] : stored.password_policies) {
    if (each.is_managed_by_commands) policy.password_policies.emplace(name, each);
  }
  for (const auto& [name, member] : stored.members) {
    if (member.is_managed_by_commands()) policy.members.emplace(name, member);
  }
  std::set<std::string> reported;
  for (const auto& entry : policy.members) {
    if (!entry.second.is_managed_by_commands()) continue;
    const auto check = [&](std::string_view what, const Names& listed, const auto& was, const auto& stays) {
      for (const std::string& name : listed) {
        if (!was.contains(name) || stays.contains(name) || !reported.insert(cat(what, name)).second) continue;
        top.mistake("", cat("--prune would remove the ", what, " ", quote(name), ", which ",
                            quote(entry.first), " still lists; commands manage that account"));
      }
    };
    const store::Profile& profile = entry.second.profile;
    check("role", profile.roles, stored.roles, policy.roles);
    check("password policy", profile.password_policy, stored.password_policies, policy.password_policies);
    check("service", profile.may_delegate_to, stored.members, policy.members);
    check("service", profile.impersonate_targets, stored.members, policy.members);
  }
}

}  // namespace

Result<Policy> stored_policy(store::Store& store) {
  TRY_ASSIGN(accounts, store.accounts());
  TRY_ASSIGN(policy, stored_policy_without_accounts(store));
  TRY(add_members(store, accounts, policy));
  return policy;
}

Result<Policy> stored_policy_without_accounts(store::Store& store) {
  Policy policy;
  TRY_ASSIGN(trusts, store.trusts());
  TRY(add_members(store, trusts, policy));
  TRY_ASSIGN(administrators, rights::kAdministrators.all(store));
  policy.administrators = std::move(administrators);
  TRY_ASSIGN(password_policies, passwords::kPolicies.all(store));
  policy.password_policies = std::move(password_policies);
  TRY_ASSIGN(card_authorities, cards::kAuthorities.all(store));
  policy.card_authorities = std::move(card_authorities);
  TRY_ASSIGN(bundles, store.records(store::kBundleTable));
  for (const store::Record& record : bundles) {
    TRY_ASSIGN(bundle, der::decode_versioned<rpc::Bundle>(record.contents));
    policy.bundles.emplace(record.name, std::move(bundle));
  }
  TRY_ASSIGN(names, store.role_names());
  for (const std::string& name : names) {
    TRY_ASSIGN(role, store.role(name));
    if (role) policy.roles.emplace(name, std::move(*role));
  }
  TRY_ASSIGN(rules, access::read_rules(store));
  policy.default_access = rules.default_access;
  TRY_ASSIGN(methods, access::domain_login_methods(store));
  policy.login_methods = std::move(methods);
  TRY_ASSIGN(is_allowed, access::allows_first_token_by_password(store));
  policy.first_token_by_password = is_allowed;
  for (const pac::Rule& rule : rules.rules) policy.rules.emplace(rule.name, rule);
  return policy;
}

Result<Policy> read_policy(const std::string& path, const std::string& realm, const Policy& stored,
                           bool prune, bool has_directory) {
  Policy policy;
  const auto read_top = [&](TomlTable& top) {
    const PolicyTables tables{top.table("users").named_tables(), top.table("services").named_tables(),
                              top.table("roles").named_tables(), top.table("trusts").named_tables()};
    auto password_policies = read_password_policies(top);
    ChangedNames names = names_of_tables(tables, realm);
    for (const auto& [name, each] : password_policies) names.password_policies.insert(name);
    EntryChecker checker(realm, stored, std::move(names), prune);
    policy = PolicyReader(realm, stored, std::move(checker)).read(tables);
    policy.password_policies = std::move(password_policies);
    TableInput domain(top);
    if (Names methods = EntryChecker::read_login_methods(domain); !methods.empty())
      policy.login_methods = std::move(methods);
    policy.first_token_by_password = top.boolean("first_token_by_password");
    policy.card_authorities = read_card_authorities(top, realm);
    if (prune) keep_what_commands_own(top, stored, policy);
    warn_of_unmatched_trust_groups(tables.roles, tables.services, {realm, stored, prune, has_directory},
                                   policy);
    read_rules(top, {realm, stored, prune, has_directory}, policy);
    read_administrators(top, {realm, stored, prune, has_directory}, policy);
  };
  const EmptyPattern empty_pattern = prune ? EmptyPattern::mistake : EmptyPattern::warning;
  TRY_ASSIGN(warnings, TomlFile::read_with_includes(path, empty_pattern, read_top));
  policy.warnings.insert(policy.warnings.begin(), warnings.begin(), warnings.end());
  return policy;
}

pac::RuleList Policy::rule_list() const {
  pac::RuleList list{.default_access = default_access.value_or(pac::DefaultAccess::allow)};
  for (const auto& [name, rule] : rules) list.rules.push_back(rule);
  return list;
}

Policy policy_after(const Policy& stored, Policy wanted, bool prune) {
  Policy after = std::move(wanted);
  if (prune) return after;
  for (const auto& [name, member] : stored.members) after.members.try_emplace(name, member);
  after.roles.insert(stored.roles.begin(), stored.roles.end());
  after.rules.insert(stored.rules.begin(), stored.rules.end());
  if (!after.default_access) after.default_access = stored.default_access;
  if (!after.login_methods) after.login_methods = stored.login_methods;
  if (!after.first_token_by_password) after.first_token_by_password = stored.first_token_by_password;
  return after;
}

bool is_user_or_service(const store::Account& account) {
  return account.is_in_policy() && account.kind != Kind::trust;
}

std::string trusted_realm(const store::Account& trust, const std::string& realm) {
  const krb::Principal name = krb::Principal::parse(trust.name, realm).value();
  return name.realm == realm ? name.components.back() : name.realm;
}

}  // namespace sesame::admin
