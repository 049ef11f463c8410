#include "services/admin/policy/entries.hpp"

#include "services/admin/policy/entry_checker.hpp"
#include "services/admin/policy/host_limits.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/policy/policy_change.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {

namespace {

using store::Kind;

Result<store::Names> commit_edits(AdminSession& session, const PolicyChange::Edits& edits) {
  return PolicyChange::run(session, "change", PolicyChange::Mode::commit, edits);
}

// Gives the checker an entry that a caller has built, and keeps the first mistake.
class ValueInput final : public EntryInput {
 public:
  // Takes each list of `owner` that is not empty, under its key in `lists`.
  template <class Owner, std::size_t kCount>
  ValueInput(std::string name, const Owner& owner, const std::array<store::List<Owner>, kCount>& lists)
      : name_(std::move(name)) {
    for (const store::List<Owner>& list : lists) {
      if (list.is_in_file && !(owner.*list.values).empty()) set(list.key, owner.*list.values);
    }
  }

  void set(std::string_view key, store::Names values) {
    values_[key] = std::move(values);
    unread_keys_.insert(key);
  }

  // Returns the first mistake. As in the file, a value that the checker did not ask for is a mistake.
  Result<> finish() const {
    if (first_mistake_) return Failure(*first_mistake_);
    if (unread_keys_.empty()) return {};
    return fail(cause::bad_settings, quote(name_), " cannot have ", quote(*unread_keys_.begin()));
  }

  const std::string& name() const override { return name_; }
  bool has(std::string_view key) const override { return values_.contains(key); }

  std::optional<std::string> text(std::string_view key) override {
    const std::optional<store::Names> values = texts(key);
    if (!values) return std::nullopt;
    if (values->size() == 1) return values->front();
    mistake(key, {cause::bad_settings, cat(quote(key), " takes one value")});
    return std::nullopt;
  }

  std::optional<store::Names> texts(std::string_view key) override {
    unread_keys_.erase(key);
    if (!has(key)) return std::nullopt;
    return values_.at(key);
  }

  void mistake(std::string_view /*key*/, const Error& error) override {
    if (!first_mistake_) first_mistake_ = error;
  }

  void mistake_in_list(std::string_view key, std::string_view /*item*/, const Error& error) override {
    mistake(key, error);
  }

 private:
  std::string name_;
  std::map<std::string_view, store::Names> values_;
  std::set<std::string_view> unread_keys_;
  std::optional<Error> first_mistake_;
};

// Returns both directions of a trust and its bundle as the store keeps them, or the first mistake in them.
Result<Policy> checked_trust(const Policy& stored, const TrustEntry& trust, const std::string& realm) {
  ValueInput input(trust.realm, trust.profile, store::kProfileLists);
  EntryChecker(realm, stored, {.trusted_realms = {trust.realm}}, false).check_trust_name(input);
  const store::Profile profile = EntryChecker::read_trust_profile(input);
  TRY(input.finish());
  if (trust.bundle) TRY(check_bundle_realm(*trust.bundle, trust.realm));

  Policy wanted;
  const auto add_direction = [&](const std::string& name, bool is_open) {
    wanted.members[name] = {{.name = name, .kind = Kind::trust, .is_disabled = !is_open}, profile};
  };
  add_direction(store::trust_name(trust.realm, realm, realm), trust.is_incoming);
  add_direction(store::trust_name(realm, trust.realm, realm), trust.is_outgoing);
  if (trust.bundle) wanted.bundles.emplace(trust.realm, *trust.bundle);
  return wanted;
}

}  // namespace

Result<Member> checked_member(EntryChecker& checker, Member member, const std::string& realm) {
  store::Account& account = member.account;
  ValueInput input(account.name, member.profile, store::kProfileLists);
  if (account.kind == Kind::served || !account.pvf.empty()) input.set("pvf", {account.pvf});
  TRY_ASSIGN(name, account_name(account.name, realm));
  account.name = name;
  if (account.kind == Kind::served) account.kind = Kind::service;
  checker.read_profile(input, member);
  checker.check_account_name(input, name);
  TRY(input.finish());
  return member;
}

Result<Member> checked_member(const Policy& stored, const Member& member, const std::string& realm) {
  TRY_ASSIGN(name, account_name(member.account.name, realm));
  ChangedNames changed;
  (member.account.kind == Kind::user ? changed.users : changed.services).insert(name);
  EntryChecker checker(realm, stored, std::move(changed), false);
  TRY_ASSIGN(checked, checked_member(checker, member, realm));
  TRY(check_host_limits(stored, {.members = {{name, checked}}}, realm, false));
  return checked;
}

Result<> check_unlisted(const Policy& stored, const std::function<bool(const std::string&)>& is_removed) {
  for (const auto& [name, role] : stored.roles) {
    for (const store::Names* services : {&role.targets, &role.delegates, &role.delegate_targets}) {
      if (const auto target = std::ranges::find_if(*services, is_removed); target != services->end())
        return fail(cause::forbidden, "the role ", quote(name), " still has the target ", quote(*target));
    }
  }
  for (const auto& [name, rule] : stored.rules) {
    for (const store::Names* names : {&rule.services, &rule.users}) {
      if (const auto named = std::ranges::find_if(*names, is_removed); named != names->end())
        return fail(cause::forbidden, "the rule ", quote(name), " still names ", quote(*named));
    }
  }
  for (const auto& [name, administrator] : stored.administrators) {
    for (const store::Names* names : {&administrator.users, &administrator.over}) {
      if (const auto named = std::ranges::find_if(*names, is_removed); named != names->end())
        return fail(cause::forbidden, "[administrators] ", quote(name), " still names ", quote(*named));
    }
  }
  for (const auto& [name, member] : stored.members) {
    const store::Names& delegates = member.profile.may_delegate_to;
    const auto delegate = std::ranges::find_if(delegates, is_removed);
    if (delegate != delegates.end() && !is_removed(name))
      return fail(cause::forbidden, quote(name), " may still delegate to ", quote(*delegate));
    const store::Names& targets = member.profile.impersonate_targets;
    if (const auto target = std::ranges::find_if(targets, is_removed);
        target != targets.end() && !is_removed(name))
      return fail(cause::forbidden, quote(name), " may still impersonate at ", quote(*target));
  }
  return {};
}

Result<store::Names> put_account(AdminSession& session, const Member& member) {
  const std::string& realm = session.settings().realm;
  if (!is_user_or_service(member.account))
    return fail(cause::forbidden, quote(member.account.name), " is not a user or a service");
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(checked, checked_member(change.stored(), member, realm));
    return change.put_account(checked);
  });
}

Result<store::Names> remove_account(AdminSession& session, const std::string& name) {
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    const auto old = change.stored().members.find(name);
    if (old == change.stored().members.end() || !is_user_or_service(old->second.account))
      return fail(cause::not_found, "there is no user or service ", quote(name));
    TRY(check_unlisted(change.stored(), [&](const std::string& each) { return each == name; }));
    return change.remove_account(old->second);
  });
}

Result<store::Names> put_role(AdminSession& session, const store::Role& role) {
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    ValueInput input(role.name, role, store::kRoleLists);
    if (role.replaces_groups) input.set("groups", role.groups);
    EntryChecker checker(session.settings().realm, change.stored(), {.roles = {role.name}}, false);
    const store::Role checked = checker.read_role(input);
    TRY(input.finish());
    return change.put_role(checked);
  });
}

Result<store::Names> remove_role(AdminSession& session, const std::string& name) {
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    if (!change.stored().roles.contains(name))
      return fail(cause::not_found, "there is no role ", quote(name));
    for (const auto& [holder, member] : change.stored().members) {
      if (is_user_or_service(member.account) && std::ranges::count(member.profile.roles, name) > 0)
        return fail(cause::forbidden, quote(holder), " still has the role ", quote(name));
    }
    for (const auto& [rule_name, rule] : change.stored().rules) {
      if (std::ranges::count(rule.roles, name) > 0)
        return fail(cause::forbidden, "the rule ", quote(rule_name), " still names the role ", quote(name));
    }
    return change.remove_role(name);
  });
}

Result<store::Names> put_trust(AdminSession& session, const TrustEntry& trust) {
  const std::string& realm = session.settings().realm;
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(wanted, checked_trust(change.stored(), trust, realm));
    TRY(check_host_limits(change.stored(), wanted, realm, false));
    for (const auto& [name, direction] : wanted.members) TRY(change.put_account(direction));
    if (trust.bundle) return change.put_bundle(*trust.bundle);
    return change.stored().bundles.contains(trust.realm) ? change.remove_bundle(trust.realm) : Result<>();
  });
}

Result<store::Names> remove_trust(AdminSession& session, const std::string& other_realm) {
  return commit_edits(session, [&](PolicyChange& change) -> Result<> {
    bool is_found = false;
    for (const auto& [name, member] : change.stored().members) {
      if (member.account.kind != Kind::trust ||
          trusted_realm(member.account, session.settings().realm) != other_realm)
        continue;
      is_found = true;
      TRY(change.remove_account(member));
    }
    if (!is_found) return fail(cause::not_found, "there is no trust with ", quote(other_realm));
    const auto is_in_other_realm = [&](const std::string& service) {
      const auto name = krb::Principal::parse(service, session.settings().realm);
      return name && name->realm == other_realm;
    };
    TRY(check_unlisted(change.stored(), is_in_other_realm));
    return change.stored().bundles.contains(other_realm) ? change.remove_bundle(other_realm) : Result<>();
  });
}

}  // namespace sesame::admin
