#include "services/admin/accounts/account_kind.hpp"

namespace sesame::admin {

bool is_users_name(const krb::Principal& name, bool is_somebodys) {
  if (name.components.size() < 2) return true;
  const std::string& instance = name.components[1];
  return instance.find('.') == std::string::npos &&
         (is_somebodys || instance == "admin" || instance == "root");
}

Result<EntryKind> kind_for_new_account(AdminSession& session, const std::string& name, bool has_random_keys) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<EntryKind> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    TRY(permissions.check(rights::Right::add));
    TRY_ASSIGN(principal, krb::Principal::parse(name, session.settings().realm));
    TRY_ASSIGN(owner, opened->account(krb::Principal{{principal.components.at(0)}, principal.realm}.name()));
    const bool is_somebodys = !has_random_keys && owner && owner->kind == store::Kind::user;
    return is_users_name(principal, is_somebodys) ? EntryKind::user : EntryKind::service;
  });
}

}  // namespace sesame::admin
