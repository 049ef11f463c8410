#include "services/admin/policy/policy.hpp"

#include <set>

#include "libbase/file.hpp"
#include "libbase/settings/toml_file.hpp"
#include "libpac/privileges.hpp"
#include "services/admin/policy/bundle.hpp"
#include "services/admin/policy/names.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;
using Check = std::function<Result<std::string>(const std::string&)>;

constexpr std::size_t kMaxListItems = 10000;
constexpr std::size_t kMaxSuggestions = 50;  // Each one compares a name with all the others.

// An item that is repeated counts once.
Names read_list(TomlTable& table, std::string_view key, const Check& check) {
  Names values;
  std::set<std::string> seen;
  for (const std::string& item : table.texts(key).value_or(Names())) {
    auto value = check(item);
    if (!value) table.mistake_in_list(key, item, value.error().message);
    if (value && seen.insert(*value).second) values.push_back(std::move(*value));
  }
  if (values.size() > kMaxListItems) {
    table.mistake(key, cat(quote(key), " has more than ", kMaxListItems, " items"));
  }
  return values;
}

Names read_single(TomlTable& table, std::string_view key, const Check& check) {
  const auto text = table.text(key);
  if (!text) return {};
  auto value = check(*text);
  if (value) return {std::move(*value)};
  table.mistake(key, value.error().message);
  return {};
}

Check passing(Result<> (*check)(std::string_view)) {
  return [check](const std::string& text) -> Result<std::string> {
    TRY(check(text));
    return text;
  };
}

Result<std::string> defined_attribute(const std::string& text) {
  TRY(pac::check_defined(text));
  return plain_text(text);
}

Result<std::string> restriction_name(const std::string& text) {
  if (pac::key_of(text) == text) return plain_text(text);
  return fail(cause::bad_name, "write only what comes before the = of ", quote(text));
}

// A limit that the table does not set keeps the value that it has in `limits`.
void read_limits(TomlTable& table, store::Limits& limits) {
  if (const auto text = table.text("expires")) {
    limits.expires = parse_time(*text);
    if (!limits.expires && *text != "never") {
      table.mistake("expires",
                    R"('expires' must be like "2031-05-17" or "2031-05-17T09:30:00Z", or "never")");
    }
  }
  for (const auto& [key, member] : store::kLimitSpans) {
    const auto text = table.text(key);
    const auto span = parse_duration(text.value_or(""));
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

class PolicyReader {
 public:
  PolicyReader(std::string folder, std::string realm, const Policy& stored, bool prune)
      : folder_(std::move(folder)), realm_(std::move(realm)), stored_(&stored), prune_(prune) {}

  // All names are collected first, as an entry may refer to one further down.
  Policy read(TomlTable& top) {
    const auto users = top.table("users").named_tables();
    const auto services = top.table("services").named_tables();
    const auto roles = top.table("roles").named_tables();
    const auto trusts = top.table("trusts").named_tables();
    for (const TomlTable* table : trusts) other_realms_.insert(table->key());
    for (const TomlTable* table : roles) role_names_.insert(table->key());
    for (const TomlTable* table : services) service_names_.insert(name_of(*table));
    account_names_ = service_names_;
    for (const TomlTable* table : users) account_names_.insert(name_of(*table));
    note_kept_names();

    for (TomlTable* table : users) read_member(*table, Kind::user);
    for (TomlTable* table : services) read_member(*table, Kind::service);
    for (TomlTable* table : roles) read_role(*table);
    for (TomlTable* table : trusts) read_trust(*table);
    return std::move(policy_);
  }

 private:
  std::string name_of(const TomlTable& table) const {
    return account_name(table.key(), realm_).value_or(table.key());
  }

  // Collects the names that stay in the store whatever the file says.
  void note_kept_names() {
    for (const auto& [name, role] : stored_->roles) {
      if (!prune_) role_names_.insert(name);
    }
    for (const auto& [name, member] : stored_->members) {
      const Kind kind = member.account.kind;
      if (kind == Kind::pvf) hosts_.insert(krb::Principal::parse(name, realm_)->components.at(1));
      if (prune_ || !account_names_.insert(name).second) continue;
      note_enterprise_form(name, name);
      if (kind == Kind::trust) other_realms_.insert(trusted_realm(member.account, realm_));
      if (kind == Kind::service || kind == Kind::served) service_names_.insert(name);
      for (const std::string& alias : member.profile.aliases) {
        alias_owners_.emplace(alias, name);
        note_enterprise_form(alias, name);
      }
    }
  }

  Result<std::string> one_of(const std::set<std::string>& known, const std::string& name,
                             std::string_view what, std::string_view remedy) {
    if (known.contains(name)) return name;
    const std::string hint =
        ++suggestions_ <= kMaxSuggestions ? suggestion(name, {known.begin(), known.end()}) : "";
    return fail(cause::not_found, "there is no ", what, " ", quote(name),
                hint.empty() ? cat("; ", remedy) : hint);
  }

  Check known_role() {
    return [this](const std::string& name) {
      return one_of(role_names_, name, "role", "add a [roles.NAME] section for it");
    };
  }

  Check known_service() {
    return [this](const std::string& text) -> Result<std::string> {
      if (const auto foreign = krb::Principal::parse(text, realm_);
          foreign && other_realms_.contains(foreign->realm)) {
        return plain_text(foreign->text());
      }
      TRY_ASSIGN(name, account_name(text, realm_));
      return one_of(service_names_, name, "service", R"(add a [services."NAME"] section for it)");
    };
  }

  Check known_host() {
    return [this](const std::string& host) {
      return one_of(hosts_, host, "PVF on the host",
                    cat("there is one on ", join({hosts_.begin(), hosts_.end()}),
                        ", and `sesamectl host add` makes another"));
    };
  }

  // If `name` has the form of an enterprise name, returns the name that it stands for, and notes who has it.
  std::optional<std::string> note_enterprise_form(const std::string& name, const std::string& owner) {
    const auto principal = krb::Principal::parse(name, realm_);
    auto inner = principal ? store::name_in_enterprise_name(*principal) : std::nullopt;
    if (inner) enterprise_forms_[*inner].emplace(owner, principal->components.front());
    return inner;
  }

  // Fails if the name is another account's enterprise name.
  Result<> check_takes_no_enterprise_name(const std::string& name, const std::string& owner) {
    const auto inner = note_enterprise_form(name, owner);
    if (!inner) return {};
    const auto aliased = alias_owners_.find(*inner);
    if (aliased == alias_owners_.end() && !account_names_.contains(*inner)) return {};
    const std::string& holder = aliased == alias_owners_.end() ? *inner : aliased->second;
    if (holder == owner) return {};
    return fail(cause::already_exists, quote(enterprise_forms_[*inner][owner]), " is the enterprise name of ",
                quote(holder));
  }

  // Fails if another account has taken the enterprise name that goes with this name.
  Result<> check_enterprise_name_is_free(const std::string& name, const std::string& owner) const {
    const auto forms = enterprise_forms_.find(name);
    if (forms == enterprise_forms_.end()) return {};
    for (const auto& [holder, form] : forms->second) {
      if (holder == owner) continue;
      return fail(cause::already_exists, "the enterprise name of ", quote(name), " is ", quote(form),
                  ", which is already a name of ", quote(holder));
    }
    return {};
  }

  Check free_alias(const std::string& owner) {
    return [this, owner](const std::string& text) -> Result<std::string> {
      TRY_ASSIGN(alias, alias_name(text, realm_));
      if (account_names_.contains(alias)) {
        return fail(cause::already_exists, quote(text), " is already an account's name");
      }
      const std::string& first_owner = alias_owners_.emplace(alias, owner).first->second;
      if (first_owner != owner) {
        return fail(cause::already_exists, quote(text), " is already an alias of ", quote(first_owner));
      }
      TRY(check_takes_no_enterprise_name(alias, owner));
      TRY(check_enterprise_name_is_free(alias, owner));
      return alias;
    };
  }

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
    const std::string name = name_of(table);
    Member member = new_member(name, kind, table.boolean("keep_imported").value_or(true));
    if (member.account.imported) forget_overruled(table, *member.account.imported);
    member.account.is_disabled = table.boolean("disabled").value_or(member.account.is_disabled);
    store::Profile& profile = member.profile;
    profile.groups = read_list(table, "groups", label);
    profile.roles = read_list(table, "roles", known_role());
    profile.primary_group = read_single(table, "primary_group", label);
    profile.audit_identity = read_single(table, "audit_identity", plain_text);
    profile.may_delegate_to = read_list(table, "may_delegate_to", known_service());
    profile.aliases = read_list(table, "aliases", free_alias(name));
    profile.attributes = read_list(table, "attributes", defined_attribute);
    if (!profile.primary_group.empty() &&
        std::ranges::count(profile.groups, profile.primary_group.front()) == 0) {
      table.mistake("primary_group", cat("the primary group must be one of the groups",
                                         suggestion(profile.primary_group.front(), profile.groups)));
    }
    if (kind == Kind::service) read_serving(table, member);
    read_limits(table, member.account.limits);

    check_own_name(table, name);
    if (!policy_.members.emplace(name, std::move(member)).second) {
      table.mistake("", cat(quote(name), " is listed twice"));
    }
  }

  void check_own_name(TomlTable& table, const std::string& name) {
    if (const auto checked = account_name(table.key(), realm_); !checked) {
      table.mistake("", checked.error().message);
    }
    if (const auto owner = alias_owners_.find(name); owner != alias_owners_.end()) {
      table.mistake("", cat(quote(name), " is already an alias of ", quote(owner->second)));
    }
    // An account that is already stored keeps its name, as it cannot be renamed.
    for (const Result<>& checked :
         {check_takes_no_enterprise_name(name, name), check_enterprise_name_is_free(name, name)}) {
      if (!checked && !stored_->members.contains(name)) table.mistake("", checked.error().message);
    }
  }

  void read_serving(TomlTable& table, Member& member) {
    member.account.pvf = join(read_single(table, "pvf", known_host()));
    member.profile.run_as = read_single(table, "run_as", plain_text);
    member.profile.trust_groups = read_list(table, "trust_groups", label);
    member.profile.understands = read_list(table, "understands", restriction_name);
    if (table.has("pvf")) member.account.kind = Kind::served;
    for (const char* key : {"run_as", "trust_groups", "understands"}) {
      if (table.has(key) && !table.has("pvf")) {
        table.mistake(key, cat(quote(key), R"( is for a service behind a PVF; add pvf = "HOST")"));
      }
    }
  }

  void read_role(TomlTable& table) {
    store::Role role{table.key(),
                     table.has("groups"),
                     read_list(table, "groups", label),
                     read_list(table, "targets", known_service()),
                     read_list(table, "trust_groups", label),
                     read_list(table, "attributes", defined_attribute),
                     read_list(table, "restrictions", plain_text),
                     read_list(table, "optional_restrictions", plain_text)};
    if (const auto named = label(role.name); !named) table.mistake("", named.error().message);
    // A role that names no target is valid at all of them, which an emptied list can never have meant.
    const auto is_given_empty = [&](const char* key) { return table.texts(key).value_or(Names{""}).empty(); };
    for (const char* key : {"targets", "trust_groups"}) {
      if (role.targets.empty() && role.trust_groups.empty() && is_given_empty(key)) {
        table.mistake(key, cat(quote(key), " is empty; name one, or remove the key to allow every target"));
      }
    }
    policy_.roles.emplace(table.key(), std::move(role));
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
      bundle = file ? read_bundle(path_in(folder_, *file)) : stored->second;
    if (!bundle) {
      table.mistake("bundle", bundle.error().message);
    } else if (bundle->realm != table.key()) {
      table.mistake("bundle",
                    cat("the bundle is that of ", quote(bundle->realm), ", not of ", quote(table.key())));
    } else if (fingerprint && !has_fingerprint(*bundle, *fingerprint)) {
      table.mistake("fingerprint", cat("the bundle has another fingerprint: ", fingerprint_of(*bundle)));
    } else {
      policy_.bundles.emplace(table.key(), std::move(*bundle));
    }
  }

  // Both directions are always stored, so that narrowing a trust takes effect with no pruning.
  void read_trust(TomlTable& table) {
    const std::string& other = table.key();
    if (const auto named = check_realm_name(other); !named) table.mistake("", named.error().message);
    if (other == realm_) table.mistake("", cat(quote(other), " is this domain's own realm"));
    const auto direction = table.text("direction");
    const auto bits = static_cast<std::size_t>(std::ranges::find(kDirections, direction.value_or("both")) -
                                               kDirections.begin());
    if (bits == kDirections.size()) {
      table.mistake("direction", R"('direction' must be "both", "incoming", "outgoing" or "none")");
    }
    read_bundle_of(table);
    const auto foreign_name = [&other](const std::string& text) { return account_name(text, other); };
    if (table.texts("names").value_or(Names{""}).empty()) {
      table.mistake(
          "names",
          R"('names' is empty; list some, remove the key to accept every name, or set direction = "outgoing")");
    }
    const store::Profile profile{.groups = read_list(table, "groups", label),
                                 .roles = read_list(table, "roles", label),
                                 .names = read_list(table, "names", foreign_name),
                                 .hosts = read_list(table, "hosts", passing(check_host_name)),
                                 .transit = read_list(table, "transit", passing(check_realm_name))};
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

  std::string folder_;
  std::string realm_;
  const Policy* stored_;
  bool prune_;
  std::set<std::string> account_names_;
  std::set<std::string> role_names_;
  std::set<std::string> service_names_;
  std::set<std::string> hosts_;
  std::set<std::string> other_realms_;
  std::map<std::string, std::string> alias_owners_;
  // For each name, the accounts that have its enterprise name as a name or an alias, and how they spell it.
  std::map<std::string, std::map<std::string, std::string>> enterprise_forms_;
  std::size_t suggestions_ = 0;
  Policy policy_;
};

}  // namespace

Result<Policy> stored_policy(store::Store& store) {
  Policy policy;
  TRY_ASSIGN(accounts, store.accounts());
  for (const store::Account& account : accounts) {
    TRY_ASSIGN(profile, store.profile(account));
    policy.members.emplace(account.name, Member{account, std::move(profile)});
  }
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
  return policy;
}

Result<Policy> read_policy(const std::string& path, const std::string& realm, const Policy& stored,
                           bool prune) {
  Policy policy;
  TRY(TomlFile::read(
      path, [&](TomlTable& top) { policy = PolicyReader(folder_of(path), realm, stored, prune).read(top); }));
  return policy;
}

std::string trusted_realm(const store::Account& trust, const std::string& realm) {
  const krb::Principal name = krb::Principal::parse(trust.name, realm).value();
  return name.realm == realm ? name.components.back() : name.realm;
}

}  // namespace sesame::admin
