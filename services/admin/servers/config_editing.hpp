// Changing the addresses in sesame.toml and krb5.conf, while their comments and layout stay.
#pragma once

#include "libbase/endpoint.hpp"

namespace sesame::admin {

// The tables that lead to a key of a TOML file, and then the key.
using TomlPath = std::vector<std::string_view>;

// Replaces the list at `path` in `text`. A file without that key stays as it is.
Result<> replace_toml_list(std::string& text, const TomlPath& path, const std::vector<std::string>& values);

// Removes the key at `path`, whose value is a string, if the file has it.
Result<> remove_toml_string(std::string& text, const TomlPath& path);

// Adds the line "KEY = SERVER" to the part of a krb5.conf that lists the realm's KDCs, unless it is there.
// Returns false if the file lists none.
bool add_kerberos_server(std::string& text, const std::string& realm, std::string_view key,
                         const Endpoint& server);

}  // namespace sesame::admin
