// Which local user a principal is, and which accounts it may use: `auth_to_local` and .k5login.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::client {

// Returns the principal's local name by `auth_to_local_names`, and then by `auth_to_local`, in the default
// realm's section of krb5.conf. Without those, a user of the default realm keeps her name. It fails with
// `unsupported` if the principal has none, and with `bad_settings` if the rules cannot be understood.
Result<std::string> local_name_of(const ClientSettings& settings, const krb::Principal& principal);

// Succeeds if the principal may use the local account. The account's .k5login decides if there is one, and
// otherwise the principal's local name must be the account's. It fails with `not_found` if it needs the
// account and there is none, or if a module such as SSSD's has taken the place of that comparison. Otherwise
// it fails with `forbidden`.
Result<> authorize_local_user(const ClientSettings& settings, const krb::Principal& principal,
                              const std::string& user);

}  // namespace sesame::client
