// Which key protects a PAC: the PAS's own, a legacy profile's, or one that it shares with a PVF.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libpac/issue.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/rpc/pac_messages.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// Where the key and certificate for a legacy profile's signatures are. `kind` is "rsa" or "dsa".
std::string legacy_key_path(const Settings& settings, std::string_view kind);

// One for each version of the PAS's Kerberos key, the newest first. A PVF that is replaced has a new account
// id.
std::vector<krb::Key> sealing_keys(const krb::KeySet& own_keys, const store::Account& pvf);

Result<pac::Issuer> issuer_for(const rpc::PacForm& form, store::Store& store, const Settings& settings,
                               const krb::KeySet& own_keys, Instant now);

}  // namespace sesame::pas
