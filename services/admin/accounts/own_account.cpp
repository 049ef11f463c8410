#include "services/admin/accounts/own_account.hpp"

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/passwords/change.hpp"

namespace sesame::admin {

Result<std::set<rights::Right>> own_rights(AdminSession& session) {
  TRY_ASSIGN(opened, session.store_for(store::Access::read));
  return opened->atomically(store::Access::read, [&]() -> Result<std::set<rights::Right>> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    std::set<rights::Right> held;
    // The last name is "all", which is no right of its own.
    for (std::size_t index = 0; index + 1 < rights::kRightNames.size(); ++index) {
      if (const auto right = static_cast<rights::Right>(index); permissions.check(right)) held.insert(right);
    }
    return held;
  });
}

// Without the check of the version, whoever had logged in with a stolen password could undo its change.
Result<> change_own_password(AdminSession& session, ByteView password,
                             const std::optional<Bytes>& key_version, const Enctypes& enctypes) {
  TRY_ASSIGN(opened, session.store_for_action("passwd"));
  TRY_ASSIGN(keyring, session.open_keyring(*opened, store::KeyAccess::all_keys));
  return opened->transaction(store::Access::write, [&]() -> Result<> {
    TRY_ASSIGN(permissions, session.permissions(*opened));
    const std::optional<rights::Holder>& actor = permissions.actor();
    if (!actor) return fail(cause::bad_usage, "a command on the server has no account of its own");
    if (!key_version)
      return fail(cause::not_initial, "changing one's password takes a login with that password");
    TRY_ASSIGN(account, account_named(*opened, session.settings(), actor->name));
    TRY_ASSIGN(keys, keyring.keys_of(account));
    const std::uint32_t version = keys.empty() ? 0 : keys.front().version;
    if (key_version != der::encode(version))
      return fail(cause::replay, "the password has changed since this ticket was issued; log in again");
    TRY(passwords::change_own({*opened, keyring, session.settings(), permissions, session.now()}, account,
                              password));
    TRY(keep_only_enctypes(keyring, account, enctypes));
    return session.note(history::Change::of_account(account.name, {"password", "", "changed"}));
  });
}

}  // namespace sesame::admin
