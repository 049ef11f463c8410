#include "services/admin/policy/entry_checker.hpp"

#include "libpac/privileges.hpp"
#include "libtoken/rpc/access_messages.hpp"
#include "services/access/login_methods.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/roles/durations.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

using store::Kind;
using store::Names;
using NameCheck = std::function<Result<std::string>(const std::string&)>;

constexpr std::size_t kMaxListItems = 10000;
constexpr std::size_t kMaxSuggestions = 50;  // Each one compares a name with all the others.

// An item that is repeated counts once.
Names read_list(EntryInput& input, std::string_view key, const NameCheck& check) {
  Names values;
  std::set<std::string> seen;
  for (const std::string& item : input.texts(key).value_or(Names())) {
    auto value = check(item);
    if (!value) input.mistake_in_list(key, item, value.error());
    if (value && seen.insert(*value).second) values.push_back(std::move(*value));
  }
  if (values.size() > kMaxListItems) {
    input.mistake(key, {cause::limit_exceeded, cat(quote(key), " has more than ", kMaxListItems, " items")});
  }
  return values;
}

Names read_single(EntryInput& input, std::string_view key, const NameCheck& check) {
  const auto text = input.text(key);
  if (!text) return {};
  auto value = check(*text);
  if (value) return {std::move(*value)};
  input.mistake(key, value.error());
  return {};
}

Result<> check_on_revoke(std::string_view value) {
  if (std::ranges::count(rpc::kOnRevokeNames, value) > 0) return {};
  return fail(cause::bad_settings, R"(on_revoke is "keep", "refuse" or "terminate", not )", quote(value));
}

Result<> check_managed_by(std::string_view value) {
  if (value == kByCommands || value == kByDirectory || value == "file") return {};
  return fail(cause::bad_settings, R"(managed_by is "file", "commands" or "directory", not )", quote(value));
}

Result<std::string> email_address(const std::string& text) {
  const std::size_t at = text.rfind('@');
  if (at == std::string::npos || at == 0 || at + 1 == text.size() || text.find(' ') != std::string::npos)
    return fail(cause::bad_name, quote(text), " is not an email address");
  return plain_text(text);
}

Result<> check_max_duration(std::string_view value) {
  const Seconds span = parse_duration(value).value_or(Seconds(0));
  if (span > Seconds(0) && span <= kMaxGrantDuration) return {};
  return fail(cause::bad_settings, R"(max_duration is a length of time such as "4h", from 1 s to )",
              format_duration(kMaxGrantDuration), ", not ", quote(value));
}

NameCheck passing(Result<> (*check)(std::string_view)) {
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

// An empty list would read as "none is good enough", and mean the opposite.
Names read_words(EntryInput& input, std::string_view key, std::span<const std::string_view> known,
                 std::string_view what) {
  if (input.texts(key).value_or(Names{""}).empty())
    input.mistake(key, {cause::bad_settings, cat(quote(key), " is empty; list some, or remove the key")});
  return read_list(input, key, [&](const std::string& text) { return one_among(known, what, text); });
}

Names read_indicators(EntryInput& input, std::string_view key) {
  return read_list(input, key,
                   [](const std::string& text) { return one_among(pac::kIndicators, "indicator", text); });
}

// A service has only its keys to log in with, and a served one's PVF does that for it.
void check_service_can_log_in(EntryInput& input, const Member& member) {
  const Names& listed = member.profile.login_methods;
  if (member.account.kind == Kind::served && !listed.empty()) {
    input.mistake(
        "login_methods",
        {cause::bad_settings, "'login_methods' is not for a service behind a PVF, which logs in for it"});
  } else if (std::ranges::count(listed, access::kOtpMethod) > 0) {
    input.mistake("login_methods", {cause::bad_settings, "a service cannot log in with a one-time code"});
  }
}

}  // namespace

EntryChecker::EntryChecker(std::string realm, const Policy& stored, ChangedNames changed, bool prune)
    : realm_(std::move(realm)),
      stored_(&stored),
      account_names_(std::move(changed.users)),
      role_names_(std::move(changed.roles)),
      service_names_(std::move(changed.services)),
      other_realms_(std::move(changed.trusted_realms)),
      password_policies_(std::move(changed.password_policies)) {
  account_names_.insert(service_names_.begin(), service_names_.end());
  note_kept_names(prune);
}

// Collects the names that stay in the store whatever the change does.
void EntryChecker::note_kept_names(bool prune) {
  for (const auto& [name, role] : stored_->roles) {
    if (!prune) role_names_.insert(name);
  }
  for (const auto& [name, policy] : stored_->password_policies) {
    if (!prune || policy.is_managed_by_commands) password_policies_.insert(name);
  }
  for (const auto& [name, member] : stored_->members) {
    const Kind kind = member.account.kind;
    if (kind == Kind::pvf) hosts_.insert(krb::Principal::parse(name, realm_)->components.at(1));
    if ((prune && !member.is_managed_by_commands()) || !account_names_.insert(name).second) continue;
    note_enterprise_form(name, name);
    if (kind == Kind::trust) other_realms_.insert(trusted_realm(member.account, realm_));
    if (kind == Kind::service || kind == Kind::served) service_names_.insert(name);
    for (const std::string& alias : member.profile.aliases) {
      alias_owners_.emplace(alias, name);
      note_enterprise_form(alias, name);
    }
  }
}

Result<std::string> EntryChecker::one_of(const std::set<std::string>& known, const std::string& name,
                                         std::string_view what, std::string_view remedy) {
  if (known.contains(name)) return name;
  const std::string hint =
      ++suggestions_ <= kMaxSuggestions ? suggestion(name, {known.begin(), known.end()}) : "";
  return fail(cause::not_found, "there is no ", what, " ", quote(name),
              hint.empty() ? cat("; ", remedy) : hint);
}

EntryChecker::Check EntryChecker::known_role() {
  return [this](const std::string& name) {
    return one_of(role_names_, name, "role", "add a [roles.NAME] section for it");
  };
}

EntryChecker::Check EntryChecker::known_service() {
  return [this](const std::string& text) -> Result<std::string> {
    if (const auto foreign = krb::Principal::parse(text, realm_);
        foreign && other_realms_.contains(foreign->realm)) {
      return plain_text(foreign->text());
    }
    TRY_ASSIGN(name, account_name(text, realm_));
    return one_of(service_names_, name, "service", R"(add a [services."NAME"] section for it)");
  };
}

EntryChecker::Check EntryChecker::known_host() {
  return [this](const std::string& host) {
    return one_of(hosts_, host, "PVF on the host",
                  cat("there is one on ", join({hosts_.begin(), hosts_.end()}),
                      ", and `sesamectl host add` makes another"));
  };
}

// If `name` has the form of an enterprise name, returns the name that it stands for, and notes who has it.
std::optional<std::string> EntryChecker::note_enterprise_form(const std::string& name,
                                                              const std::string& owner) {
  const auto principal = krb::Principal::parse(name, realm_);
  auto inner = principal ? store::name_in_enterprise_name(*principal) : std::nullopt;
  if (inner) enterprise_forms_[*inner].emplace(owner, principal->components.front());
  return inner;
}

// Fails if the name is another account's enterprise name.
Result<> EntryChecker::check_takes_no_enterprise_name(const std::string& name, const std::string& owner) {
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
Result<> EntryChecker::check_enterprise_name_is_free(const std::string& name,
                                                     const std::string& owner) const {
  const auto forms = enterprise_forms_.find(name);
  if (forms == enterprise_forms_.end()) return {};
  for (const auto& [holder, form] : forms->second) {
    if (holder == owner) continue;
    return fail(cause::already_exists, "the enterprise name of ", quote(name), " is ", quote(form),
                ", which is already a name of ", quote(holder));
  }
  return {};
}

EntryChecker::Check EntryChecker::free_alias(const std::string& owner) {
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

void EntryChecker::read_profile(EntryInput& input, Member& member) {
  store::Profile& profile = member.profile;
  profile.groups = read_list(input, "groups", label);
  profile.roles = read_list(input, "roles", known_role());
  profile.primary_group = read_single(input, "primary_group", label);
  profile.audit_identity = read_single(input, "audit_identity", plain_text);
  profile.may_delegate_to = read_list(input, "may_delegate_to", known_service());
  profile.aliases = read_list(input, "aliases", free_alias(member.account.name));
  profile.attributes = read_list(input, "attributes", defined_attribute);
  profile.full_name = read_single(input, "full_name", plain_text);
  profile.email = read_single(input, "email", email_address);
  profile.password_policy = read_single(input, "password_policy", [this](const std::string& name) {
    return one_of(password_policies_, name, "password policy",
                  "add a [password_policies.NAME] section for it");
  });
  profile.managed_by = read_single(input, "managed_by", passing(check_managed_by));
  std::erase(profile.managed_by, "file");
  profile.login_methods = read_login_methods(input);
  if (!profile.primary_group.empty() &&
      std::ranges::count(profile.groups, profile.primary_group.front()) == 0) {
    input.mistake("primary_group",
                  {cause::bad_settings, cat("the primary group must be one of the groups",
                                            suggestion(profile.primary_group.front(), profile.groups))});
  }
  if (member.account.kind == Kind::service) read_serving(input, member);
}

void EntryChecker::check_account_name(EntryInput& input, const std::string& name) {
  if (const auto checked = account_name(input.name(), realm_); !checked) {
    input.mistake("", checked.error());
  }
  if (const auto owner = alias_owners_.find(name); owner != alias_owners_.end()) {
    input.mistake(
        "", {cause::already_exists, cat(quote(name), " is already an alias of ", quote(owner->second))});
  }
  // An account that is already stored keeps its name.
  for (const Result<>& checked :
       {check_takes_no_enterprise_name(name, name), check_enterprise_name_is_free(name, name)}) {
    if (!checked && !stored_->members.contains(name)) input.mistake("", checked.error());
  }
}

void EntryChecker::read_serving(EntryInput& input, Member& member) {
  member.account.pvf = join(read_single(input, "pvf", known_host()));
  member.profile.run_as = read_single(input, "run_as", plain_text);
  member.profile.trust_groups = read_list(input, "trust_groups", label);
  member.profile.understands = read_list(input, "understands", restriction_name);
  member.profile.on_revoke = read_single(input, "on_revoke", passing(check_on_revoke));
  std::erase(member.profile.on_revoke, rpc::kOnRevokeNames.front());
  member.profile.impersonates = read_list(input, "impersonates", label);
  member.profile.impersonate_targets = read_list(input, "impersonate_targets", known_service());
  if (input.has("impersonate_targets") && !input.has("impersonates")) {
    input.mistake(
        "impersonate_targets",
        {cause::bad_settings,
         "'impersonate_targets' needs 'impersonates', with the groups that the service may act for"});
  }
  if (input.has("pvf")) member.account.kind = Kind::served;
  // An empty list takes away the requirement that an import has brought.
  member.profile.require = member.account.imported
                               ? read_indicators(input, "require")
                               : read_words(input, "require", pac::kIndicators, "indicator");
  check_service_can_log_in(input, member);
  for (const char* key : {"run_as", "trust_groups", "understands", "on_revoke"}) {
    if (input.has(key) && !input.has("pvf")) {
      input.mistake(
          key, {cause::bad_settings, cat(quote(key), R"( is for a service behind a PVF; add pvf = "HOST")")});
    }
  }
}

store::Role EntryChecker::read_role(EntryInput& input) {
  store::Role role{input.name(),
                   input.has("groups"),
                   read_list(input, "groups", label),
                   read_list(input, "targets", known_service()),
                   read_list(input, "trust_groups", label),
                   read_list(input, "attributes", defined_attribute),
                   read_list(input, "restrictions", plain_text),
                   read_list(input, "optional_restrictions", plain_text),
                   read_list(input, "delegates", known_service()),
                   read_list(input, "delegate_targets", known_service()),
                   read_list(input, "requesters", label),
                   read_list(input, "approvers", label),
                   read_single(input, "max_duration", passing(check_max_duration)),
                   read_words(input, "require", pac::kIndicators, "indicator")};
  if (!role.requesters.empty() && !input.has("approvers")) {
    input.mistake(
        "requesters",
        {cause::bad_settings, "'requesters' needs 'approvers', with the groups that decide their requests"});
  }
  if (input.has("delegates") != input.has("delegate_targets")) {
    input.mistake(
        input.has("delegates") ? "delegates" : "delegate_targets",
        {cause::bad_settings,
         "a role needs both 'delegates' and 'delegate_targets': who may act for its holder, and where"});
  }
  if (const auto named = label(role.name); !named) input.mistake("", named.error());
  // A role that names no target is valid at all of them, which an emptied list can never have meant.
  const auto is_given_empty = [&](const char* key) { return input.texts(key).value_or(Names{""}).empty(); };
  for (const char* key : {"targets", "trust_groups"}) {
    if (role.targets.empty() && role.trust_groups.empty() && is_given_empty(key)) {
      input.mistake(key, {cause::bad_settings,
                          cat(quote(key), " is empty; name one, or remove the key to allow every target")});
    }
  }
  return role;
}

void EntryChecker::check_trust_name(EntryInput& input) const {
  const std::string& other = input.name();
  if (const auto named = check_realm_name(other); !named) input.mistake("", named.error());
  if (other == realm_) input.mistake("", {cause::bad_name, cat(quote(other), " is this domain's own realm")});
}

store::Profile EntryChecker::read_trust_profile(EntryInput& input) {
  const std::string& other = input.name();
  const auto foreign_name = [&other](const std::string& text) { return account_name(text, other); };
  if (input.texts("names").value_or(Names{""}).empty()) {
    input.mistake(
        "names",
        {cause::bad_settings,
         R"('names' is empty; list some, remove the key to accept every name, or set direction = "outgoing")"});
  }
  return {.groups = read_list(input, "groups", label),
          .roles = read_list(input, "roles", label),
          .names = read_list(input, "names", foreign_name),
          .hosts = read_list(input, "hosts", passing(check_host_name)),
          .transit = read_list(input, "transit", passing(check_realm_name)),
          .indicators = read_indicators(input, "indicators")};
}

Names EntryChecker::read_login_methods(EntryInput& input) {
  return read_words(input, "login_methods", access::kLoginMethodItems, "login method");
}

Result<> check_bundle_realm(const rpc::Bundle& bundle, const std::string& realm) {
  if (bundle.realm == realm) return {};
  return fail(cause::bad_name, "the bundle is that of ", quote(bundle.realm), ", not of ", quote(realm));
}

}  // namespace sesame::admin
