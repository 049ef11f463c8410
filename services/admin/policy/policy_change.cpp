#include "services/admin/policy/policy_change.hpp"

#include <thread>

#include "services/access/login_methods.hpp"
#include "services/access/stored_rules.hpp"
#include "services/admin/accounts/holds.hpp"
#include "services/admin/accounts/removed_accounts.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/policy/features.hpp"
#include "services/cards/name_holders.hpp"
#include "services/revocation/marks.hpp"
#include "services/revocation/revocations.hpp"
#include "services/revocation/tables.hpp"
#include "services/store/lookup.hpp"
#include "services/store/pending_changes.hpp"
#include "services/store/renewal.hpp"
#include "services/store/temporary_roles.hpp"

namespace sesame::admin {

namespace {

using store::Kind;

// Returns whether a PAC that was issued before may now say too much, or too little.
bool outdates_pacs(const Member& old, const Member& wanted) {
  const auto as_in_pacs = [](store::Profile profile) {
    profile.aliases = profile.run_as = profile.trust_groups = profile.understands = {};
    profile.impersonates = profile.impersonate_targets = profile.on_revoke = {};
    profile.full_name = profile.email = profile.password_policy = profile.managed_by = {};
    profile.temporary_roles = profile.login_methods = profile.require = {};
    return profile;
  };
  return old.account.limits.expires != wanted.account.limits.expires ||
         as_in_pacs(old.profile) != as_in_pacs(wanted.profile);
}

// Returns whether a temporary role now ends sooner than its PACs do.
bool shortens_a_grant(const Member& old, const Member& wanted, Instant now) {
  const std::vector<store::TemporaryRole> kept = store::temporary_roles_at(wanted.profile, now);
  return std::ranges::any_of(store::temporary_roles_at(old.profile, now),
                             [&](const store::TemporaryRole& was) {
                               const auto is = std::ranges::find(kept, was.name, &store::TemporaryRole::name);
                               return is == kept.end() || is->until < was.until;
                             });
}

store::Names name_and_aliases(const Member& member) {
  store::Names names = member.profile.aliases;
  names.push_back(member.account.name);
  return names;
}

store::Role without_request_keys(store::Role role) {
  role.requesters = role.approvers = role.max_duration = {};
  return role;
}

// Returns whether the service's keys pass to another holder: between a keytab and a PVF, or between two PVFs.
bool changes_key_holder(const Member& old, const Member& wanted) {
  return old.account.kind != wanted.account.kind || old.account.pvf != wanted.account.pvf;
}

// A login's time is in whole seconds, and the old key worked until the change was committed. So this revokes
// the logins again, up to the end of the current second, and returns when that second is over.
Result<> end_logins_until_now(AdminSession& session, store::Store& store,
                              const std::vector<store::Account>& accounts) {
  if (accounts.empty()) return {};
  const Instant now = session.now();
  const Instant next_second = whole_seconds(now) + Seconds(1);
  const auto revoke_all = [&]() -> Result<> {
    for (const store::Account& account : accounts)
      TRY(store::revoke(store, account, session.settings(), now, next_second));
    return {};
  };
  TRY(store.transaction(store::Access::write, revoke_all));
  std::this_thread::sleep_for(std::min<Duration>(next_second - session.now(), Seconds(1)));
  return {};
}

}  // namespace

Result<store::Names> PolicyChange::run(AdminSession& session, const std::string& action, Mode mode,
                                       const Edits& edits) {
  const Settings& settings = session.settings();
  const bool is_dry_run = mode == Mode::dry_run;
  if (!is_dry_run) TRY(store::recover_changes(settings));
  if (is_dry_run) TRY(store::check_no_pending_change(settings));
  TRY_ASSIGN(opened, is_dry_run ? session.store_for(store::Access::read) : session.store_for_action(action));
  const bool is_whole = mode != Mode::commit_loaded;
  auto keyring =
      session.open_keyring(*opened, is_whole ? store::KeyAccess::service_keys : store::KeyAccess::all_keys);
  if (!settings.foreign_kdc) TRY(keyring);

  store::Names revoked;
  std::vector<store::Account> moved;
  bool concerns_certificates = false;
  const auto edit_and_revoke = [&](Registrar* registrar = nullptr) -> Result<> {
    TRY_ASSIGN(policy, is_whole ? stored_policy(*opened) : stored_policy_without_accounts(*opened));
    PolicyChange change(*opened, session, keyring ? &*keyring : nullptr, mode, std::move(policy));
    change.registrar_ = registrar;
    TRY(edits(change));
    TRY_ASSIGN(names, change.revoke_outdated(session.now()));
    if (change.concerns_pvfs_ && !is_dry_run) TRY(store::mark_policy_changed(*opened));
    revoked = std::move(names);
    moved = std::move(change.moved_);
    concerns_certificates = is_whole || change.concerns_certificates_;
    return {};
  };
  if (is_dry_run) {
    TRY(opened->transaction(store::Access::read, edit_and_revoke));
    return revoked;
  }
  const Result<> recorded =
      Registrar::run(settings, *opened, session.now(), [&](Registrar& registrar) -> Result<> {
        TRY(edit_and_revoke(&registrar));
        if (session.context().is_daemon) registrar.keep_crl_file();
        if (!concerns_certificates) registrar.keep_crl();
        if (concerns_certificates) TRY(recertify_pvfs(registrar));
        return {};
      });
  TRY(recorded);
  TRY(end_logins_until_now(session, *opened, moved)
          .within(
              "the change is stored, but `sesamectl revoke` must end the last logins of each moved service"));
  return revoked;
}

Result<> PolicyChange::load(std::string_view name) {
  TRY_ASSIGN(account, store::resolve_exactly(*store_, name));
  if (!account || stored_.members.contains(account->name)) return {};
  TRY_ASSIGN(profile, store_->profile(*account));
  stored_.members.emplace(account->name, Member{*account, std::move(profile)});
  return {};
}

Result<> PolicyChange::load_neighbours(const Member& member) {
  const std::string& realm = settings_->realm;
  store::Names names = name_and_aliases(member);
  for (const std::string& name : store::Names(names)) {
    TRY_ASSIGN(principal, krb::Principal::parse(name, realm));
    if (const auto inner = store::name_in_enterprise_name(principal)) names.push_back(*inner);
    for (const std::string& domain : {realm, ascii_lower(realm)})
      names.push_back(krb::Principal{{cat(name, "@", domain)}, realm}.name());
  }
  for (const store::Names* listed : {&member.profile.may_delegate_to, &member.profile.impersonate_targets})
    names.insert(names.end(), listed->begin(), listed->end());
  if (!member.account.pvf.empty()) {
    names.push_back(krb::Principal::pvf(member.account.pvf, realm).name());
    TRY_ASSIGN(served, store_->served_by(member.account.pvf));
    for (store::Account& account : served) names.push_back(std::move(account.name));
  }
  for (const std::string& name : names) TRY(load(name));
  return {};
}

Result<store::Keyring*> PolicyChange::keyring() const {
  if (keyring_ != nullptr) return keyring_;
  return fail(cause::bad_settings, "beside a foreign KDC, passwords and keys are that KDC's to manage");
}

Result<> PolicyChange::raise_format_for(std::string_view what) {
  TRY(check_format_may_be_raised(*store_, *settings_, what));
  return is_dry_run_ ? Result<>() : store_->raise_format();
}

// The first release cannot read an account that has one of these lists, and takes `kNotRenewable` for a
// span of time.
Result<> PolicyChange::raise_format_for(const Member& member) {
  using store::Profile;
  if (member.account.limits.renewable_lifetime == store::kNotRenewable)
    return raise_format_for(cat("the forbidden renewal of ", quote(member.account.name)));
  for (const auto values :
       {&Profile::on_revoke, &Profile::full_name, &Profile::email, &Profile::password_policy,
        &Profile::managed_by, &Profile::temporary_roles, &Profile::login_methods}) {
    if (!(member.profile.*values).empty())
      return raise_format_for(cat(quote(store::list_of(values).key), " of ", quote(member.account.name)));
  }
  return {};
}

Result<> PolicyChange::check_kdc_is_ours(std::string_view what) const {
  if (!settings_->foreign_kdc) return {};
  return fail(cause::unsupported, "a foreign KDC would not enforce ", what);
}

// Fails if what the account demands of logins would not be enforced, or could never be met. The feature that
// indicators need has raised the store's format.
Result<> PolicyChange::prepare_login_demands(const Member& member) {
  const store::Profile& profile = member.profile;
  const auto its = [&](std::string_view key) { return cat(quote(key), " of ", quote(member.account.name)); };
  if (!profile.indicators.empty()) TRY(check_logins_are_scoped(its("indicators")));
  if (!profile.require.empty()) {
    TRY(check_logins_are_scoped(its("require")));
    if (member.account.kind != Kind::served) TRY(check_kdc_is_ours(its("require")));
  }
  if (profile.login_methods.empty()) return {};
  TRY(check_kdc_is_ours(its("login_methods")));
  return is_dry_run_ ? Result<>() : access::note_own_login_methods(*store_);
}

Result<> PolicyChange::note_concerns(const store::Account& account) {
  if (account.kind != Kind::user) concerns_pvfs_ = true;
  if (concerns_certificates_) return {};
  TRY_ASSIGN(state, store_->login_state(account));
  concerns_certificates_ = account.kind == Kind::served || !state.certificates.empty();
  return {};
}

Result<> PolicyChange::put_account(Member member) {
  store::Account& account = member.account;
  if (!member.profile.impersonates.empty())
    TRY(check_logins_are_scoped(cat("'impersonates' of ", quote(account.name))));
  const auto found = stored_.members.find(account.name);
  const Member* old = found == stored_.members.end() ? nullptr : &found->second;
  account.id = old != nullptr ? old->account.id : store::new_account_id();
  if (old != nullptr) {
    if (*old == member) return {};
    if ((old->account.kind == Kind::user) != (account.kind == Kind::user)) {
      return fail(cause::bad_settings, quote(account.name),
                  " cannot change between user and service here; run `sesamectl ",
                  old->account.kind == Kind::user ? "user" : "service", " convert` first");
    }
    if (old->account.is_disabled && !account.is_disabled) TRY(check_not_held(*store_, account));
    note_outdated(*old, member);
    TRY(note_concerns(old->account));
  }
  TRY(raise_format_for(member));
  TRY(prepare_login_demands(member));
  if (is_dry_run_) return {};
  if (account.kind != Kind::user) TRY(note_concerns(account));
  TRY(cards::note_names(*store_, account, old != nullptr ? name_and_aliases(*old) : store::Names(),
                        name_and_aliases(member), session_->now()));
  TRY(store_->put_account(account, member.profile));
  if (keyring_ == nullptr || (old != nullptr && old->account.kind == account.kind)) return {};
  return account.kind == Kind::service ? keyring_->set_random_keys(account) : store_->put_keys(account, {});
}

Result<> PolicyChange::remove_account(const Member& old) {
  outdated_accounts_[old.account.name] = Outdated::logins_and_pacs;
  if (is_dry_run_) return {};
  TRY(note_concerns(old.account));
  if (is_user_or_service(old.account)) TRY(keep_removed_account(*store_, old, session_->now()));
  TRY(cards::note_names(*store_, old.account, name_and_aliases(old), {}, session_->now()));
  return store_->remove_account(old.account);
}

Result<> PolicyChange::put_back(const Member& member, const std::vector<store::SealedKey>& keys,
                                const store::LoginState& state) {
  TRY(raise_format_for(member));
  TRY(prepare_login_demands(member));
  TRY(cards::note_names(*store_, member.account, {}, name_and_aliases(member), session_->now()));
  TRY(store_->put_account(member.account, member.profile));
  TRY(store_->put_keys(member.account, keys));
  TRY(store_->put_login_state(member.account, state));
  return note_concerns(member.account);
}

Result<> PolicyChange::rename_account(const Member& old, const Member& renamed) {
  TRY(note_concerns(old.account));
  TRY_ASSIGN(state, store_->login_state(old.account));
  state.certificates.clear();
  TRY_ASSIGN(old_keys, store_->keys(old.account));
  TRY_ASSIGN(keys,
             keyring_ != nullptr ? keyring_->resealed(old_keys, old.account, renamed.account) : old_keys);
  outdated_accounts_[old.account.name] = Outdated::logins_and_pacs;
  TRY(cards::note_names(*store_, old.account, name_and_aliases(old), {}, session_->now()));
  TRY(store_->remove_account(old.account));
  return put_back(renamed, keys, state);
}

// The keys are sealed again, as users' and services' keys are under different master keys.
Result<> PolicyChange::convert_account(const Member& old, const Member& converted, const krb::KeySet& keys) {
  TRY_ASSIGN(opened, keyring());
  TRY(note_concerns(old.account));
  TRY(note_concerns(converted.account));
  outdated_accounts_[old.account.name] = Outdated::logins_and_pacs;
  if (!old.account.is_disabled) moved_.push_back(converted.account);
  TRY(cards::note_names(*store_, old.account, name_and_aliases(old), {}, session_->now()));
  TRY(cards::note_names(*store_, converted.account, {}, name_and_aliases(converted), session_->now()));
  TRY_ASSIGN(state, store_->login_state(old.account));
  TRY(store_->put_account(converted.account, converted.profile));
  TRY(store_->put_login_state(converted.account, {.certificates = state.certificates}));
  return opened->set_keys(converted.account, keys);
}

Result<> PolicyChange::put_entry(std::string_view table, const std::string& name,
                                 std::optional<Bytes> contents) {
  TRY(raise_format_for(cat("the ", table)));
  if (is_dry_run_) return {};
  TRY(contents ? store_->put_record(table, {name, std::move(*contents)})
               : store_->remove_record(table, name));
  return table == cards::kAuthorities.name ? cards::note_authorities(*store_) : Result<>();
}

Result<> PolicyChange::check_logins_are_scoped(std::string_view what) const {
  TRY_ASSIGN(is_enabled, store::is_enabled(*store_, store::kScopedLogins));
  if (is_enabled) return {};
  return fail(cause::unsupported, what, " needs a feature that is off; run `sesamectl feature enable ",
              store::kScopedLogins.name, "`");
}

Result<> PolicyChange::put_rules(const pac::RuleList& rules) {
  concerns_pvfs_ = true;
  TRY(check_format_may_be_raised(*store_, *settings_, "rules and default_access"));
  const auto demanding =
      std::ranges::find_if(rules.rules, [](const pac::Rule& rule) { return !rule.require.empty(); });
  if (demanding != rules.rules.end())
    TRY(check_logins_are_scoped(cat("'require' of the rule ", quote(demanding->name))));
  return is_dry_run_ ? access::check_rules_fit(rules) : access::write_rules(*store_, rules);
}

Result<> PolicyChange::put_login_methods(const store::Names& methods) {
  if (!methods.empty()) TRY(check_kdc_is_ours("'login_methods'"));
  TRY(raise_format_for("'login_methods'"));
  return is_dry_run_ ? Result<>() : access::write_domain_login_methods(*store_, methods);
}

// The format is not raised, as a release that would ignore the record enrols no tokens.
Result<> PolicyChange::put_first_token_by_password(bool is_allowed) {
  return is_dry_run_ ? Result<>() : access::write_first_token_by_password(*store_, is_allowed);
}

Result<> PolicyChange::put_role(const store::Role& role) {
  if (!role.require.empty()) TRY(check_logins_are_scoped(cat("'require' of the role ", quote(role.name))));
  if (!role.delegates.empty() || !role.delegate_targets.empty())
    TRY(check_logins_are_scoped(cat("'delegates' of the role ", quote(role.name))));
  if (const auto old = stored_.roles.find(role.name); old != stored_.roles.end()) {
    if (old->second == role) return {};
    if (without_request_keys(old->second) != without_request_keys(role)) outdated_roles_.insert(role.name);
  } else {
    // Another LDAP server may have granted an earlier role of this name while that was being removed.
    TRY(drop_grants_of(role.name));
  }
  if (role != without_request_keys(role))
    TRY(raise_format_for(cat("'requesters', 'approvers' and 'max_duration' of the role ", quote(role.name))));
  return is_dry_run_ ? Result<>() : store_->put_role(role);
}

// Each holder is read again, as this change may have edited or removed her.
Result<> PolicyChange::drop_grants_of(const std::string& role) {
  const auto is_its = [&](const std::string& item) { return store::TemporaryRole::parse(item).name == role; };
  for (const auto& [name, old] : stored_.members) {
    if (is_dry_run_ || std::ranges::none_of(old.profile.temporary_roles, is_its)) continue;
    TRY_ASSIGN(account, store_->account(name));
    if (!account) continue;
    TRY_ASSIGN(profile, store_->profile(*account));
    std::erase_if(profile.temporary_roles, is_its);
    TRY(store_->put_account(*account, profile));
    // A PVF of the first release hears only of the accounts that still hold a changed role.
    outdated_accounts_.try_emplace(name, Outdated::pacs);
  }
  return {};
}

Result<> PolicyChange::remove_role(const std::string& name) {
  outdated_roles_.insert(name);
  TRY(drop_grants_of(name));
  return is_dry_run_ ? Result<>() : store_->remove_role(name);
}

Result<> PolicyChange::put_bundle(const rpc::Bundle& bundle) {
  concerns_pvfs_ = true;
  return is_dry_run_ ? Result<>()
                     : store_->put_record(store::kBundleTable, {bundle.realm, der::encode(bundle)});
}

Result<> PolicyChange::remove_bundle(const std::string& realm) {
  concerns_pvfs_ = true;
  return is_dry_run_ ? Result<>() : store_->remove_record(store::kBundleTable, realm);
}

void PolicyChange::note_outdated(const Member& old, const Member& wanted) {
  for (const std::string& group : old.profile.trust_groups) {
    if (std::ranges::count(wanted.profile.trust_groups, group) == 0) narrowed_trust_groups_.insert(group);
  }
  const bool has_moved = changes_key_holder(old, wanted);
  if (has_moved && !old.account.is_disabled) moved_.push_back(old.account);
  if (has_moved || wanted.account.is_disabled) {
    outdated_accounts_[old.account.name] = Outdated::logins_and_pacs;
  } else if (outdates_pacs(old, wanted) || shortens_a_grant(old, wanted, session_->now())) {
    outdated_accounts_[old.account.name] = Outdated::pacs;
  }
}

Result<> PolicyChange::revoke_outdated_roles(Instant now) {
  // A PAC may name a service that its role reached only through a trust group which the service has left.
  const auto is_narrowed = [this](const std::string& group) {
    return narrowed_trust_groups_.contains(group);
  };
  for (const auto& [name, role] : stored_.roles) {
    if (std::ranges::any_of(role.trust_groups, is_narrowed)) outdated_roles_.insert(name);
  }
  if (is_dry_run_) return {};
  for (const std::string& role : outdated_roles_) TRY(store::revoke_role(*store_, role, *settings_, now));
  return {};
}

// This is one pass over the accounts, however many edits there were, and it revokes each at most once. A
// role's holders are revoked one by one only while a PAS of the first release may read the store.
Result<store::Names> PolicyChange::revoke_outdated(Instant now) {
  TRY(revoke_outdated_roles(now));
  TRY_ASSIGN(is_raised, store_->has_raised_format());
  const auto is_outdated_role = [this](const std::string& role) { return outdated_roles_.contains(role); };
  store::Names revoked;
  for (const auto& [name, old] : stored_.members) {
    // A trust holds no PACs, and those of a disabled account were revoked when it was disabled.
    if (!is_user_or_service(old.account) || old.account.is_disabled) continue;
    const auto outdated = outdated_accounts_.find(name);
    const bool is_edited = outdated != outdated_accounts_.end();
    if (!is_edited && std::ranges::none_of(old.profile.roles, is_outdated_role)) continue;
    revoked.push_back(name);
    const bool ends_logins = is_edited && outdated->second == Outdated::logins_and_pacs;
    if (is_dry_run_ || (is_raised && !is_edited)) continue;
    TRY(store::revoke(*store_, old.account, *settings_, now, ends_logins ? whole_seconds(now) : Instant()));
  }
  return revoked;
}

}  // namespace sesame::admin
