// Privileges as an application reads them.
#pragma once

#include "libpac/privileges.hpp"
#include "libtoken/context/security_context.hpp"

namespace sesame::rpc {

// A domain-defined attribute's name is this and its identifier (RFC 3061).
inline constexpr std::string_view kDefinedPrefix = "urn:oid:";

// Appends another domain's name to the values that it issued, so that they never pass for ours.
pac::Privileges qualified(pac::Privileges privileges, const std::string& issuer_domain);

// Returns the privileges, the restrictions and the issuer's domain as name attributes (RFC 6680).
std::vector<NameAttribute> attributes_of(const pac::Privileges& privileges, const std::string& issuer_domain);

// Returns the privileges and restrictions that `attributes_of` put into these attributes.
pac::Privileges privileges_in(const std::vector<NameAttribute>& attributes);

// Adds the delegates through which a call came, and the indicators of how its login was proved.
void add_login_attributes(std::vector<NameAttribute>& attributes, const pac::Names& chain,
                          const pac::Names& indicators);

// Returns the values of the attribute whose name is "urn:sesame:" followed by `name`.
pac::Names values_in(const std::vector<NameAttribute>& attributes, std::string_view name);

}  // namespace sesame::rpc
