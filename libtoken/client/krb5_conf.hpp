// Reads the few settings of a realm that the client takes from MIT's krb5.conf.
#pragma once

#include "libbase/settings/client_settings.hpp"

namespace sesame::client {

// Returns the values of a realm's key in the first krb5.conf that has any: the files of KRB5_CONFIG or else
// /etc/krb5.conf, and then the one beside the settings.
std::vector<std::string> realm_values(const ClientSettings& settings, std::string_view realm,
                                      std::string_view key);

// Whether the realm has `disable_encrypted_timestamp`. Every value counts but MIT's words for false, and so
// does a krb5.conf that may hide the setting because it is broken or cannot be read.
bool is_timestamp_disabled(const ClientSettings& settings, std::string_view realm);

// Fails if the settings come from krb5.conf alone, which is enough only for plain Kerberos.
Result<> check_has_settings_file(const ClientSettings& settings);

}  // namespace sesame::client
