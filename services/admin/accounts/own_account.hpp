// What any remote actor may do without a right: learn her own rights, and change her own password.
#pragma once

#include "services/admin/accounts/account_keys.hpp"

namespace sesame::admin {

// Returns the rights that the actor has over anything at all. It fails if her login has ended.
Result<std::set<rights::Right>> own_rights(AdminSession& session);

// Changes the actor's password within her policy. `key_version` is her ticket's record of the keys that she
// logged in with. It fails with `not_initial` if there is none, and with `replay` if they have changed since.
Result<> change_own_password(AdminSession& session, ByteView password,
                             const std::optional<Bytes>& key_version, const Enctypes& enctypes);

}  // namespace sesame::admin
