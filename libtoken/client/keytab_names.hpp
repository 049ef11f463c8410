// Which keytab a service accepts with, and which one a client logs in with, when a program names none.
#pragma once

#include "libtoken/kerberos/keytab.hpp"

namespace sesame::client {

// Returns the path in a keytab's name, such as "FILE:/etc/krb5.keytab". It fails for a type that is no file.
Result<std::string> keytab_path_in(std::string_view name);

// Returns the path that KRB5_KTNAME gives, or else `default_keytab_name` in krb5.conf, or else
// /etc/krb5.keytab.
Result<std::string> default_keytab_path();

// Returns the path that KRB5_CLIENT_KTNAME gives, or else `default_client_keytab_name` in krb5.conf, or else
// /etc/krb5/user/EUID/client.keytab, which is where Debian's MIT library looks.
Result<std::string> default_client_keytab_path();

// Reads the keytab with that name, or else the one at `default_path()`. As MIT's library does, it takes a
// file whatever its mode.
Result<krb::Keytab> read_named_keytab(const std::optional<std::string>& name,
                                      Result<std::string> (*default_path)());

}  // namespace sesame::client
