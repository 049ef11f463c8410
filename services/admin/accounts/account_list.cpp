#include "services/admin/accounts/account_list.hpp"

#include "services/admin/accounts/removed_accounts.hpp"
#include "services/otp/uses.hpp"
#include "services/store/lookup.hpp"

namespace sesame::admin {
namespace {

// Applies a filter and the actor's rights. It reads of each account only what they need.
class AccountSelector {
 public:
  AccountSelector(const AdminSession& session, const rights::Permissions& permissions,
                  const AccountFilter& filter)
      : settings_(&session.settings()),
        permissions_(&permissions),
        filter_(&filter),
        now_(session.now()),
        sees_all_(permissions.is_over_all(rights::Right::show)) {}

  Result<store::Names> existing(store::Store& store) const {
    TRY_ASSIGN(accounts, filter_->group ? store.accounts_listing(store::list_of(&store::Profile::groups),
                                                                 *filter_->group)
                                        : store.accounts());
    const bool needs_state = filter_->is_locked || filter_->expires_within;
    store::Names names;
    for (store::Account& account : accounts) {
      if (!matches(account)) continue;
      TRY_ASSIGN(state, needs_state ? store.login_state(account) : store::LoginState());
      TRY_ASSIGN(is_match, matches(store, account, state));
      if (!is_match) continue;
      TRY_ASSIGN(profile, sees_all_ ? store::Profile() : store.profile(account));
      TRY_ASSIGN(is_shown, may_see({account, profile}));
      if (is_shown) names.push_back(std::move(account.name));
    }
    return names;
  }

  Result<store::Names> removed(store::Store& store) const {
    TRY_ASSIGN(all, kRemovedAccounts.all(store));
    store::Names names;
    for (const auto& [name, each] : all) {
      TRY_ASSIGN(member, each.member());
      TRY_ASSIGN(is_match, matches(store, member.account, each.login_state));
      if (now_ >= each.removed + kRestorableFor || !matches(member.account) || !is_match ||
          (filter_->group && std::ranges::count(member.profile.groups, *filter_->group) == 0))
        continue;
      TRY_ASSIGN(is_shown, may_see({member.account, member.profile}));
      if (is_shown) names.push_back(name);
    }
    return names;
  }

 private:
  bool matches(const store::Account& account) const {
    return is_user_or_service(account) && (!filter_->kind || is_a(*filter_->kind, account)) &&
           (!filter_->is_disabled || account.is_disabled);
  }

  Result<bool> matches(store::Store& store, const store::Account& account,
                       const store::LoginState& state) const {
    if (filter_->is_locked) {
      TRY_ASSIGN(has_token, state.failures > 0 ? otp::has_token(store, account) : false);
      if (!store::locked_until(state, otp::lockout_for(settings_->lockout, has_token), now_)) return false;
    }
    if (!filter_->expires_within) return true;
    const Instant by = now_ + *filter_->expires_within;
    return account.has_expired(by) ||
           (account.kind == store::Kind::user &&
            store::password_expiry(state, settings_->passwords).value_or(Instant::max()) <= by);
  }

  Result<bool> may_see(const rights::Subject& subject) const {
    const Result<> allowed = sees_all_ ? Result<>() : permissions_->check(rights::Right::show, subject);
    if (allowed.failed_with(cause::forbidden)) return false;
    TRY(allowed);
    return true;
  }

  const Settings* settings_;
  const rights::Permissions* permissions_;
  const AccountFilter* filter_;
  Instant now_;
  bool sees_all_;
};

}  // namespace

Result<store::Names> list_accounts(AdminSession& session, const AccountFilter& filter) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<store::Names> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(permissions.check(rights::Right::show));
    const AccountSelector selector(session, permissions, filter);
    return filter.is_removed ? selector.removed(*opened) : selector.existing(*opened);
  });
}

}  // namespace sesame::admin
