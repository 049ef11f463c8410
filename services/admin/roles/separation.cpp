#include "services/admin/roles/separation.hpp"

#include "libpac/rules.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/admin/roles/grants.hpp"
#include "services/revocation/revocations.hpp"

namespace sesame::admin {
namespace {

// Returns what the user may do with a login that meets every `require`, as she can use a right in one login
// and ask or approve in another.
Result<rights::Permissions> widest_permissions(const AdminSession& session, store::Store& store,
                                               const store::Account& user) {
  const Settings& settings = session.settings();
  TRY_ASSIGN(name, krb::Principal::parse(user.name, settings.realm));
  TRY_ASSIGN(counters, store::login_counters(store, user));
  rights::Login login;
  login.client = std::move(name);
  login.account_id = user.id;
  login.standing = {Instant::max(), std::move(counters)};
  login.indicators.assign(pac::kIndicators.begin(), pac::kIndicators.end());
  login.ends = Instant::max();
  return rights::Permissions::of(store, settings, login, rights::directory_lookup(settings), session.now());
}

Result<> check_cannot_log_in_as(const rights::Permissions& permissions, const Member& other) {
  for (const rights::Right right : {rights::Right::passwd, rights::Right::keytab, rights::Right::enroll}) {
    if (!permissions.check(right)) continue;
    const Result<> allowed = permissions.check(right, {other.account, other.profile});
    if (allowed.failed_with(cause::forbidden)) continue;
    TRY(allowed);
    return fail(cause::forbidden, quote(permissions.actor().value().name), " has the right ",
                quote(rights::name_of(right)), " over ", quote(other.account.name),
                ", and so could both ask and approve; another approver must decide");
  }
  return {};
}

}  // namespace

Result<> check_parties_are_apart(const AdminSession& session, store::Store& store,
                                 const rights::Permissions& approver, const Member& requester,
                                 const std::string& role) {
  TRY_ASSIGN(account, account_named(store, session.settings(), approver.actor().value().name));
  if (!check_may_assign(approver, requester, role, session.now())) {
    TRY_ASSIGN(widest, widest_permissions(session, store, account));
    TRY(check_cannot_log_in_as(widest, requester));
  }
  TRY_ASSIGN(requesters, widest_permissions(session, store, requester.account));
  if (requesters.check_unlimited("")) return {};
  TRY_ASSIGN(profile, store.profile(account));
  return check_cannot_log_in_as(requesters, {std::move(account), std::move(profile)});
}

}  // namespace sesame::admin
