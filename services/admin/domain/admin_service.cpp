#include "services/admin/domain/admin_service.hpp"

#include "services/admin/policy/features.hpp"

namespace sesame::admin {
namespace {

// An AS of the first release would issue its tickets for a password that has expired.
Result<> check_admin_service_may_be_added(store::Store& store, const Settings& settings) {
  return check_format_may_be_raised(store, settings, "the limits on an administrator's ticket");
}

}  // namespace

Result<> ensure_admin_service(AdminSession& session) {
  const Settings& settings = session.settings();
  const store::Account account{store::new_account_id(), krb::Principal::admin_service(settings.realm).name(),
                               store::Kind::changepw};
  TRY_ASSIGN(opened, session.store_for_action("start"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  TRY_ASSIGN(seen, opened->account(account.name));
  if (seen) return {};
  return opened->transaction(store::Access::write, [&]() -> Result<> {
    TRY_ASSIGN(found, opened->account(account.name));
    if (found) return {};
    TRY(check_admin_service_may_be_added(*opened, settings));
    TRY(opened->raise_format());
    TRY(opened->put_account(account, {}));
    return keyring.set_random_keys(account);
  });
}

Result<> check_admin_service(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(account, opened->account(krb::Principal::admin_service(session.settings().realm).name()));
  if (account) {
    TRY(admin_service_keys(session));
    return {};
  }
  TRY(session.open_keyring(*opened, store::KeyAccess::all_keys));
  return check_admin_service_may_be_added(*opened, session.settings());
}

Result<krb::KeySet> admin_service_keys(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return opened->atomically(store::Access::read, [&]() -> Result<krb::KeySet> {
    TRY_ASSIGN(account, opened->account(krb::Principal::admin_service(session.settings().realm).name()));
    if (account && account->kind == store::Kind::changepw) return keyring.keys_of(*account);
    return fail(cause::internal, "the store has no account kadmin/admin of the domain's own");
  });
}

}  // namespace sesame::admin
