#include "tools/sesamectl/policy.hpp"

#include <set>

#include "libbase/settings/toml_file.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;

constexpr std::size_t kLongestName = 255;
constexpr std::size_t kLongestList = 10000;
constexpr std::size_t kMostSuggestions = 50;  // Each one compares a name with all the others.

constexpr std::array<std::string_view, 5> kReservedServices{"krbtgt", "pas", "pvf", "kadmin", "WELLKNOWN"};

Result<> check_text(std::string_view text) {
  if (text.empty() || text.size() > kLongestName) {
    return fail(Cause::bad_name, quote(text), " is not 1 to ", kLongestName, " bytes long");
  }
  if (printable(text) != text) return fail(Cause::bad_name, quote(text), " has a control character");
  if (text.front() == ' ' || text.back() == ' ') {
    return fail(Cause::bad_name, quote(text), " has a stray space; remove it");
  }
  return {};
}

// "staff@OTHER.TEST" is how another domain's group is shown, so no local name may look like that.
Result<> check_label(std::string_view text) {
  if (text.find('@') != std::string_view::npos) {
    return fail(Cause::bad_name, quote(text), " has an @, which marks another domain's name");
  }
  return check_text(text);
}

class PolicyReader {
 public:
  PolicyReader(std::string realm, const Policy& lasting) : realm_(std::move(realm)), lasting_(&lasting) {}

  // Names come first, as an entry may refer to one further down.
  Policy read(TomlTable& top) {
    const auto users = top.table("users").named_tables();
    const auto services = top.table("services").named_tables();
    const auto roles = top.table("roles").named_tables();
    for (const auto& [name, role] : lasting_->roles) role_names_.insert(name);
    for (const auto& [name, member] : lasting_->members) {
      if (member.account.kind == Kind::service || member.account.kind == Kind::served) {
        service_names_.insert(name);
      }
      if (member.account.kind == Kind::pvf) {
        hosts_.insert(krb::Principal::parse(name, realm_)->components.at(1));
      }
    }
    for (const TomlTable* table : roles) role_names_.insert(table->key());
    for (const TomlTable* table : services) {
      service_names_.insert(account_name(table->key()).value_or(table->key()));
    }

    for (TomlTable* table : users) read_member(*table, Kind::user);
    for (TomlTable* table : services) read_member(*table, Kind::service);
    for (TomlTable* table : roles) read_role(*table);
    return std::move(policy_);
  }

 private:
  using Check = std::function<Result<std::string>(const std::string&)>;

  Result<std::string> account_name(const std::string& text) const {
    TRY(check_text(text));
    TRY_ASSIGN(principal, krb::Principal::parse(text, realm_));
    if (principal.realm != realm_) {
      return fail(Cause::bad_name, quote(text), " is not in the realm ", realm_,
                  "; write name or service/host");
    }
    if (principal.components.size() > 1 &&
        std::ranges::count(kReservedServices, principal.components.front()) > 0) {
      return fail(Cause::bad_name, "names that start with ", principal.components.front(),
                  "/ are the domain's own");
    }
    return principal.name();
  }

  Result<std::string> one_of(const std::set<std::string>& known, const std::string& name,
                             std::string_view what, std::string_view remedy) {
    if (known.contains(name)) return name;
    const std::string hint =
        ++suggestions_ <= kMostSuggestions ? suggestion(name, {known.begin(), known.end()}) : "";
    return fail(Cause::not_found, "there is no ", what, " ", quote(name),
                hint.empty() ? cat("; ", remedy) : hint);
  }

  static Result<std::string> label(const std::string& text) {
    TRY(check_label(text));
    return text;
  }

  static Result<std::string> any_text(const std::string& text) {
    TRY(check_text(text));
    return text;
  }

  Check known_role() {
    return [this](const std::string& name) {
      return one_of(role_names_, name, "role", "add a [roles.NAME] section for it");
    };
  }

  Check known_service() {
    return [this](const std::string& text) -> Result<std::string> {
      TRY_ASSIGN(name, account_name(text));
      return one_of(service_names_, name, "service", R"(add a [services."NAME"] section for it)");
    };
  }

  Check known_host() {
    return [this](const std::string& host) {
      return one_of(hosts_, host, "PVF on the host",
                    cat("there is one on ", join({hosts_.begin(), hosts_.end()})));
    };
  }

  // An item that is repeated counts once.
  static Names list(TomlTable& table, std::string_view key, const Check& check) {
    Names values;
    std::set<std::string> seen;
    for (const std::string& item : table.texts(key).value_or(Names())) {
      auto value = check(item);
      if (!value) table.mistake_in_list(key, item, value.error().message);
      if (value && seen.insert(*value).second) values.push_back(std::move(*value));
    }
    if (values.size() > kLongestList) {
      table.mistake(key, cat(quote(key), " has more than ", kLongestList, " items"));
    }
    return values;
  }

  static Names single(TomlTable& table, std::string_view key, const Check& check) {
    const auto text = table.text(key);
    if (!text) return {};
    auto value = check(*text);
    if (value) return {std::move(*value)};
    table.mistake(key, value.error().message);
    return {};
  }

  void read_member(TomlTable& table, Kind kind) {
    Member member{{.kind = kind, .is_disabled = table.boolean("disabled").value_or(false)}};
    store::Profile& profile = member.profile;
    profile.groups = list(table, "groups", label);
    profile.roles = list(table, "roles", known_role());
    profile.primary_group = single(table, "primary_group", label);
    profile.audit_identity = single(table, "audit_identity", any_text);
    profile.may_delegate_to = list(table, "may_delegate_to", known_service());
    if (!profile.primary_group.empty() &&
        std::ranges::count(profile.groups, profile.primary_group.front()) == 0) {
      table.mistake("primary_group", cat("the primary group must be one of the groups",
                                         suggestion(profile.primary_group.front(), profile.groups)));
    }
    if (kind == Kind::service) read_serving(table, member);

    const auto name = account_name(table.key());
    if (!name) {
      table.mistake("", name.error().message);
      return;
    }
    member.account.name = *name;
    if (!policy_.members.emplace(*name, std::move(member)).second) {
      table.mistake("", cat(quote(*name), " is listed twice"));
    }
  }

  void read_serving(TomlTable& table, Member& member) {
    member.account.pvf = join(single(table, "pvf", known_host()));
    member.profile.run_as = single(table, "run_as", any_text);
    member.profile.trust_groups = list(table, "trust_groups", label);
    if (table.has("pvf")) member.account.kind = Kind::served;
    for (const char* key : {"run_as", "trust_groups"}) {
      if (table.has(key) && !table.has("pvf")) {
        table.mistake(key, cat(quote(key), R"( is for a service behind a PVF; add pvf = "HOST")"));
      }
    }
  }

  void read_role(TomlTable& table) {
    store::Role role{table.key(), table.has("groups"), list(table, "groups", label),
                     list(table, "targets", known_service()), list(table, "trust_groups", label)};
    if (const auto named = check_label(role.name); !named) table.mistake("", named.error().message);
    // A role that names no target is valid at all of them, which an emptied list can never have meant.
    const auto is_given_empty = [&](const char* key) { return table.texts(key).value_or(Names{""}).empty(); };
    for (const char* key : {"targets", "trust_groups"}) {
      if (role.targets.empty() && role.trust_groups.empty() && is_given_empty(key)) {
        table.mistake(key, cat(quote(key), " is empty; name one, or remove the key to allow every target"));
      }
    }
    policy_.roles.emplace(table.key(), std::move(role));
  }

  std::string realm_;
  const Policy* lasting_;
  std::set<std::string> role_names_;
  std::set<std::string> service_names_;
  std::set<std::string> hosts_;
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
  TRY_ASSIGN(names, store.role_names());
  for (const std::string& name : names) {
    TRY_ASSIGN(role, store.role(name));
    if (role) policy.roles.emplace(name, std::move(*role));
  }
  return policy;
}

Result<Policy> read_policy(const std::string& path, const std::string& realm, const Policy& lasting) {
  Policy policy;
  TRY(TomlFile::read(path, [&](TomlTable& top) { policy = PolicyReader(realm, lasting).read(top); }));
  return policy;
}

}  // namespace sesame::admin
