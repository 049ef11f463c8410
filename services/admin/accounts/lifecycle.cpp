#include "services/admin/accounts/lifecycle.hpp"

#include "libbase/causes/context.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "services/admin/accounts/name_guards.hpp"
#include "services/admin/accounts/removed_accounts.hpp"
#include "services/admin/directory/links.hpp"
#include "services/admin/policy/entries.hpp"
#include "services/admin/policy/import_mit.hpp"
#include "services/admin/policy/names.hpp"
#include "services/admin/policy/policy_change.hpp"
#include "services/otp/tokens.hpp"
#include "services/passwords/change.hpp"

namespace sesame::admin {
namespace {

using rights::Right;

rights::Subject subject_of(const Member& member) {
  return {member.account, member.profile};
}

Result<> check_kind(const AccountName& name, const store::Account& account) {
  if (!is_user_or_service(account))
    return fail(cause::forbidden, quote(account.name), " is one of the domain's own accounts");
  if (!name.kind || is_a(*name.kind, account)) return {};
  return fail(cause::not_found, quote(account.name), " is a ",
              name.kind == EntryKind::user ? "service" : "user");
}

// Returns the member without the fields that the rights "add" and "change" cover. The others let an account
// act for somebody else, or pass for her.
Member without_everyday_fields(Member member) {
  store::Profile& profile = member.profile;
  profile.groups = profile.roles = profile.primary_group = profile.full_name = profile.email = {};
  profile.password_policy = profile.run_as = profile.on_revoke = {};
  member.account = {.limits = {.ok_as_delegate = member.account.limits.ok_as_delegate}};
  return member;
}

// The steps of the operations, inside one transaction.
class AccountEditor {
 public:
  AccountEditor(AdminSession& session, PolicyChange& change, rights::Permissions permissions)
      : session_(&session), change_(&change), store_(&change.store()), permissions_(std::move(permissions)) {}

  Result<AccountOutcome> add(EntryKind kind, const std::string& text, const AccountUpdate& update) {
    TRY(permissions_.check(Right::add));
    TRY_ASSIGN(name, account_name(text, realm()));
    const Member blank{
        {.name = name, .kind = kind == EntryKind::user ? store::Kind::user : store::Kind::service},
        {.managed_by = {std::string(kByCommands)}}};
    TRY_ASSIGN(member, edited(blank, update));
    TRY(permissions_.check_change(Right::add, nullptr, subject_of(member)));
    TRY(check_fields(blank, member));
    TRY(check_name_is_free(name));
    TRY(check_may_take_name(*store_, permissions_, name, session_->now()));
    member.account.is_disabled = update.is_disabled.value_or(false);
    TRY(change_->put_account(member));
    TRY_ASSIGN(stored, store_->account(name));
    member.account = stored.value();
    // The hold needs the account's id. It keeps a file that takes the account over from enabling it.
    if (std::exchange(member.account.is_disabled, false)) TRY(hold(member.account, update.reason));
    TRY(update_credentials(member, update));
    return AccountOutcome{name};
  }

  Result<AccountOutcome> update(const AccountName& name, const AccountUpdate& update) {
    TRY_ASSIGN(old, find(first_right_of(update), name));
    TRY_ASSIGN(member, update.edit ? edited(old, update) : old);
    if (member != old) {
      const rights::Subject before = subject_of(old);
      TRY(permissions_.check_change(Right::change, &before, subject_of(member)));
      TRY(check_fields(old, member));
      if (!old.is_managed_by_commands()) {
        return fail(cause::forbidden, "domain.toml manages ", quote(old.account.name),
                    R"(; change it there, or hand it over with managed_by = "commands")");
      }
    }
    AccountOutcome outcome{old.account.name};
    if (update.is_disabled) {
      TRY(permissions_.check(*update.is_disabled ? Right::disable : Right::enable, subject_of(old)));
      TRY(*update.is_disabled ? hold(member.account, update.reason) : lift_hold(member));
      if (member.account.is_disabled != *update.is_disabled) outcome.advice = "domain.toml still disables it";
    }
    TRY(change_->put_account(member));
    TRY(update_credentials(member, update));
    return outcome;
  }

  Result<AccountOutcome> rename(const AccountName& name, const std::string& text) {
    TRY_ASSIGN(old, find(Right::rename, name));
    TRY_ASSIGN(new_name, account_name(text, realm()));
    Member renamed = old;
    renamed.account.name = new_name;
    const rights::Subject before = subject_of(old);
    TRY(permissions_.check_change(Right::rename, &before, subject_of(renamed)));
    TRY(check_name_is_free(new_name));
    TRY(check_nothing_lists(old.account));
    TRY(check_may_free_name(*store_, permissions_, old));
    TRY(check_may_take_name(*store_, permissions_, new_name, session_->now()));
    TRY(check_rename_keeps_rules(change_->stored(), permissions_, old.account.name, new_name));
    // A stale file would add the old name again, with no hold.
    TRY_ASSIGN(held, kHolds.find(*store_, hold_key(old.account)));
    if (!old.is_managed_by_commands() && held && !is_by_directory(*held))
      TRY(check_not_held(*store_, old.account).within("it cannot be renamed"));
    // Its aliases are checked no further, as they are taken by the account itself.
    Member without_aliases = renamed;
    without_aliases.profile.aliases.clear();
    TRY(edited(without_aliases, {}));
    keep_from_the_file(renamed);
    TRY(change_->rename_account(old, renamed));
    TRY(session_->note(history::Change::of_account(old.account.name, {"name", old.account.name, new_name})));
    TRY(session_->note(history::Change::of_account(new_name, {"name", old.account.name, new_name})));
    return AccountOutcome{new_name, old.is_managed_by_commands() ? "" : "change domain.toml too"};
  }

  Result<AccountOutcome> convert(const AccountName& name, bool keeps_keys) {
    TRY(permissions_.check_unlimited("changing an account's kind"));
    TRY_ASSIGN(old, find(Right::change, name));
    const store::Account& account = old.account;
    const bool was_user = account.kind == store::Kind::user;
    if (account.kind == store::Kind::served)
      return fail(cause::forbidden, quote(account.name), " is served by a PVF, and has no keys of its own");
    if (is_owned_by_directory(old.profile))
      return fail(cause::forbidden, quote(account.name), " comes and goes with a person in the directory");
    TRY_ASSIGN(has_token, otp::has_token(*store_, account));
    if (has_token) {
      return fail(
          cause::forbidden, quote(account.name),
          " has a second factor, which a service is never asked for; `sesamectl otp remove` removes it");
    }
    TRY(was_user ? check_does_not_administer(account) : check_nothing_lists(account));
    // Services follow no entry, so the directory would never lift its hold.
    if (was_user) TRY(check_directory_allows(*store_, session_->settings(), account));
    Member converted = old;
    converted.account.kind = was_user ? store::Kind::service : store::Kind::user;
    TRY(edited(converted, {}).within("it cannot become a ", store::name_of(converted.account.kind)));
    if (!was_user) TRY(check_would_not_be_protected(converted));
    TRY_ASSIGN(keys, keys_after_conversion(account, keeps_keys));
    TRY(change_->convert_account(old, converted, keys));
    TRY(session_->note(
        history::Change::of_account(account.name, {"kind", std::string(store::name_of(account.kind)),
                                                   std::string(store::name_of(converted.account.kind))})));
    store::Names advice;
    if (was_user && !keeps_keys) advice.emplace_back("it has new keys, which `sesamectl keytab` exports");
    if (!was_user) advice.emplace_back("tickets were issued under its keys, so give it a new password");
    if (!old.is_managed_by_commands())
      advice.push_back(cat("move its entry in domain.toml to [", was_user ? "services" : "users", "]"));
    return AccountOutcome{account.name, join(advice, "; ")};
  }

  Result<AccountOutcome> remove(const AccountName& name) {
    TRY_ASSIGN(old, find(Right::remove, name));
    TRY(check_nothing_lists(old.account));
    TRY(change_->remove_account(old));
    return AccountOutcome{old.account.name,
                          old.is_managed_by_commands() ? "" : "remove it from domain.toml too"};
  }

  Result<AccountOutcome> restore(const AccountName& wanted) {
    TRY(permissions_.check(Right::restore));
    TRY_ASSIGN(name, account_name(wanted.text, realm()));
    TRY_ASSIGN(removed, kRemovedAccounts.find(*store_, name));
    if (!removed || session_->now() >= removed->removed + kRestorableFor) {
      return fail(cause::not_found, "no account ", quote(name), " was removed in the last ",
                  format_duration(kRestorableFor));
    }
    TRY_ASSIGN(old, removed->member());
    TRY(permissions_.check(Right::restore, subject_of(old)));
    TRY(check_kind(wanted, old.account));
    TRY(check_may_overrule_file(*store_, permissions_, old));
    TRY(check_name_is_free(name));
    TRY(change_->load_neighbours(old));
    const store::Names dropped = drop_what_is_gone(old.profile);
    TRY_ASSIGN(member, edited(old, {}));
    keep_from_the_file(member);
    TRY_ASSIGN(keys, store::decode_keys(removed->keys));
    if (!keys.empty()) {
      TRY_ASSIGN(keyring, change_->keyring());
      TRY_ASSIGN(resealed, keyring->resealed(keys, member.account, member.account));
      keys = std::move(resealed);
    }
    TRY(change_->put_back(member, keys, removed->login_state));
    TRY(kRemovedAccounts.remove(*store_, name));
    store::Names advice;
    if (!dropped.empty()) advice.push_back(cat("it comes back without what is gone: ", join(dropped)));
    if (member.account.is_disabled) advice.emplace_back("it is still disabled");
    if (!member.is_managed_by_commands())
      advice.emplace_back("list it in domain.toml, or --prune removes it again");
    return AccountOutcome{name, join(advice, "; ")};
  }

 private:
  const std::string& realm() const { return session_->settings().realm; }

  // Returns the right that it takes to learn whether the account exists. Each part checks its own later.
  static Right first_right_of(const AccountUpdate& update) {
    if (update.password || update.password_expires) return Right::passwd;
    if (update.is_disabled) return *update.is_disabled ? Right::disable : Right::enable;
    return update.unlocks ? Right::unlock : Right::change;
  }

  Result<Member> find(Right right, const AccountName& name) {
    TRY_ASSIGN(member, member_for(*session_, *store_, right, name.text));
    TRY(check_kind(name, member.account));
    TRY(change_->load(member.account.name));
    return member;
  }

  // Returns the member with the update's edit, once domain.toml would take it.
  Result<Member> edited(Member member, const AccountUpdate& update) {
    if (update.edit) update.edit(member);
    TRY(change_->load_neighbours(member));
    // A server keeps `bad_settings` to itself, but this mistake is the caller's. It is not `bad_usage`, as
    // the same command may be right under another policy.
    Result<Member> checked = checked_member(change_->stored(), member, realm());
    return checked.failed_with(cause::bad_settings) ? std::move(checked).with_cause(cause::malformed)
                                                    : checked;
  }

  Result<> check_fields(const Member& old, const Member& wanted) const {
    if (without_everyday_fields(old) != without_everyday_fields(wanted))
      TRY(permissions_.check_unlimited("setting ok_as_delegate, aliases, attributes or delegation"));
    if (!old.profile.password_policy.empty() && old.profile.password_policy != wanted.profile.password_policy)
      TRY(permissions_.check(Right::policies));
    if (old.account.pvf == wanted.account.pvf && old.profile.run_as == wanted.profile.run_as) return {};
    // A PVF, and the user that it serves, can act as the service.
    TRY(permissions_.check(Right::keytab, subject_of(wanted)));
    return check_may_share_acceptor(change_->stored(), permissions_, wanted);
  }

  // An administrator with limited rights must not choose which account a name of the file stands for. The
  // file has to take such an account over in so many words.
  void keep_from_the_file(Member& member) const {
    if (!permissions_.check_unlimited("")) member.profile.managed_by = {std::string(kByCommands)};
  }

  Result<> check_name_is_free(const std::string& name) {
    TRY_ASSIGN(taken, store_->account(name));
    if (!taken) return {};
    return fail(cause::already_exists, "there is already an account ", quote(name));
  }

  // Otherwise the next account of that name would inherit what was meant for this one.
  Result<> check_nothing_lists(const store::Account& account) {
    if (account.kind != store::Kind::user) {
      for (const auto values : {&store::Profile::may_delegate_to, &store::Profile::impersonate_targets}) {
        TRY_ASSIGN(listing, store_->accounts_listing(store::list_of(values), account.name));
        for (const store::Account& each : listing) TRY(change_->load(each.name));
      }
    }
    return check_unlisted(change_->stored(), [&](const std::string& name) { return name == account.name; });
  }

  Result<> check_does_not_administer(const store::Account& account) const {
    for (const auto& [name, administrator] : change_->stored().administrators) {
      if (std::ranges::count(administrator.users, account.name) > 0)
        return fail(cause::forbidden, "[administrators] ", quote(name), " still names ", quote(account.name));
    }
    return {};
  }

  // A service's keys are known to the KDS and to whoever has its keytab, so they must not come to administer.
  Result<> check_would_not_be_protected(const Member& user) const {
    TRY_ASSIGN(holder, rights::Holder::of(*store_, user.account, user.profile,
                                          rights::directory_lookup(session_->settings()), session_->now()));
    TRY_ASSIGN(is_protected, rights::is_protected(*store_, holder));
    if (!is_protected) return {};
    return fail(cause::forbidden, quote(user.account.name),
                " would administer or approve with a service's keys; take that group or role from it first");
  }

  // Whoever holds a ticket can guess offline at the password behind its key. So a user's keys serve only if
  // they are random, or are as an import brought them, when `import-mit --service` could have taken them too.
  Result<krb::KeySet> keys_after_conversion(const store::Account& account, bool keeps_keys) {
    TRY_ASSIGN(keyring, change_->keyring());
    TRY_ASSIGN(keys, keyring->keys_of(account));
    const std::uint32_t active = keys.empty() ? 0 : keys.front().version;
    std::erase_if(keys, [active](const krb::LongTermKey& key) { return key.version != active; });
    if (account.kind != store::Kind::user) return keys;
    if (!keeps_keys) {
      keys.clear();
      for (const krb::Enctype& type : krb::usable_enctypes())
        keys.push_back({active + 1, krb::Key::random(type)});
      return keys;
    }
    if (keys.empty()) return fail(cause::forbidden, quote(account.name), " has no keys to keep");
    TRY_ASSIGN(state, store_->login_state(account));
    if (keys.front().iterations == 0 || text_of(state.changed_with) == kKeysAsImported) return keys;
    return fail(cause::forbidden, "the keys of ", quote(account.name),
                " come from a password, under which no ticket is encrypted; leave out --keep-keys");
  }

  // Returns the names of the roles, policies and services that no longer exist.
  store::Names drop_what_is_gone(store::Profile& profile) const {
    const Policy& stored = change_->stored();
    store::Names dropped;
    const auto drop = [&](store::Names& names, const auto& existing) {
      std::erase_if(names, [&](const std::string& name) {
        const bool is_gone = !existing.contains(name) && name.find('@') == std::string::npos;
        if (is_gone) dropped.push_back(name);
        return is_gone;
      });
    };
    drop(profile.roles, stored.roles);
    drop(profile.password_policy, stored.password_policies);
    drop(profile.may_delegate_to, stored.members);
    drop(profile.impersonate_targets, stored.members);
    profile.temporary_roles.clear();
    return dropped;
  }

  Result<> hold(store::Account& account, const std::string& reason) {
    if (!reason.empty()) TRY(plain_text(reason));
    TRY_ASSIGN(earlier, kHolds.find(*store_, hold_key(account)));
    const bool was_disabled = std::exchange(account.is_disabled, true);
    if (earlier && !is_by_directory(*earlier)) return {};
    TRY(session_->note(
        history::Change::of_account(account.name, {"hold", "", reason.empty() ? "set" : reason})));
    return put_hold_by_command(
        *store_, account,
        {.since = whole_seconds(session_->now()),
         .actor = session_->actor().name,
         .reason = reason,
         .is_disabled_by_policy = earlier ? earlier->is_disabled_by_policy : was_disabled});
  }

  // What an import disabled can be enabled too, as the file is silent about it.
  Result<> lift_hold(Member& member) {
    store::Account& account = member.account;
    TRY(check_directory_allows(*store_, session_->settings(), account));
    TRY_ASSIGN(held, kHolds.find(*store_, hold_key(account)));
    if (held) {
      account.is_disabled = held->is_disabled_by_policy;
      TRY(remove_hold(*store_, account));
      TRY(session_->note(history::Change::of_account(
          account.name, {"hold", held->reason.empty() ? "set" : held->reason, ""})));
    }
    const bool was_imported_so = account.imported && std::exchange(account.imported->is_disabled, false);
    if (was_imported_so || member.is_managed_by_commands()) account.is_disabled = false;
    if (held || !account.is_disabled) return {};
    return fail(cause::forbidden, "domain.toml disables ", quote(account.name), "; enable it there");
  }

  Result<> update_credentials(const Member& member, const AccountUpdate& update) {
    const store::Account& account = member.account;
    if (update.password) {
      TRY_ASSIGN(keyring, change_->keyring());
      TRY(passwords::reset({*store_, *keyring, session_->settings(), permissions_, session_->now()}, account,
                           *update.password, update.must_change));
      TRY(session_->note(history::Change::of_account(account.name, {"password", "", "set"})));
    }
    if (update.gets_random_keys || !update.enctypes.empty()) {
      TRY_ASSIGN(keyring, change_->keyring());
      if (update.gets_random_keys) TRY(put_random_keys(*session_, *store_, *keyring, member, {}));
      TRY(keep_only_enctypes(*keyring, account, update.enctypes));
    }
    if (update.password_expires) {
      TRY(permissions_.check(Right::passwd, subject_of(member)));
      TRY_ASSIGN(state, store_->login_state(account));
      state.password_expires = *update.password_expires;
      TRY(store_->put_login_state(account, state));
    }
    if (!update.unlocks) return {};
    TRY(permissions_.check(Right::unlock, subject_of(member)));
    TRY(end_lockout(*session_, *store_, account));
    return {};
  }

  AdminSession* session_;
  PolicyChange* change_;
  store::Store* store_;
  rights::Permissions permissions_;
};

Result<AccountOutcome> edit_account(AdminSession& session, const std::string& action,
                                    const std::function<Result<AccountOutcome>(AccountEditor&)>& steps) {
  AccountOutcome outcome;
  const auto edits = [&](PolicyChange& change) -> Result<> {
    TRY_ASSIGN(permissions, session.permissions(change.store()));
    AccountEditor editor(session, change, std::move(permissions));
    TRY_ASSIGN(done, steps(editor));
    outcome = std::move(done);
    return {};
  };
  TRY(PolicyChange::run(session, action, PolicyChange::Mode::commit_loaded, edits));
  return outcome;
}

}  // namespace

Result<AccountOutcome> add_account(AdminSession& session, EntryKind kind, const std::string& name,
                                   const AccountUpdate& update) {
  return edit_account(session, "add", [&](AccountEditor& editor) { return editor.add(kind, name, update); });
}

Result<AccountOutcome> update_account(AdminSession& session, const std::string& action,
                                      const AccountName& name, const AccountUpdate& update) {
  return edit_account(session, action, [&](AccountEditor& editor) { return editor.update(name, update); });
}

Result<AccountOutcome> rename_account(AdminSession& session, const AccountName& name,
                                      const std::string& new_name) {
  return edit_account(session, "rename",
                      [&](AccountEditor& editor) { return editor.rename(name, new_name); });
}

Result<AccountOutcome> convert_account(AdminSession& session, const AccountName& name, bool keeps_keys) {
  return edit_account(session, "convert",
                      [&](AccountEditor& editor) { return editor.convert(name, keeps_keys); });
}

Result<AccountOutcome> delete_account(AdminSession& session, const AccountName& name) {
  return edit_account(session, "remove", [&](AccountEditor& editor) { return editor.remove(name); });
}

Result<AccountOutcome> restore_account(AdminSession& session, const AccountName& name) {
  return edit_account(session, "restore", [&](AccountEditor& editor) { return editor.restore(name); });
}

}  // namespace sesame::admin
