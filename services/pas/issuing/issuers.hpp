// Which key protects a PAC: the PAS's own, a legacy profile's, or one that it shares with a PVF.
#pragma once

#include "libbase/crypto/identity.hpp"
#include "libpac/issue.hpp"
#include "libtoken/kerberos/keytab.hpp"
#include "libtoken/rpc/pac_messages.hpp"
#include "services/store/store.hpp"

namespace sesame::pas {

// Returns the path of the key and certificate for a legacy profile's signatures. `kind` is "rsa" or "dsa".
std::string legacy_key_path(const Settings& settings, std::string_view kind);

// Returns the keys that the PAS shares with a PVF, one for each version of the PAS's Kerberos key, the newest
// first. A PVF that is replaced has a new account id, and so new keys.
std::vector<krb::Key> sealing_keys(const krb::KeySet& own_keys, const store::Account& pvf);

// Returns an issuer that protects a PAC in the way that `form` asks for.
Result<pac::Issuer> issuer_for(const rpc::PacForm& form, store::Store& store, const Settings& settings,
                               const krb::KeySet& own_keys, Instant now);

}  // namespace sesame::pas
