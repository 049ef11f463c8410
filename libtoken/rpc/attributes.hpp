// Privileges as an application reads them.
#pragma once

#include "libpac/privileges.hpp"
#include "libtoken/context/security_context.hpp"

namespace sesame::rpc {

// A domain-defined attribute's name is this and its identifier (RFC 3061).
inline constexpr std::string_view kDefinedPrefix = "urn:oid:";

// Another domain's values are shown with its name, so that they never pass for ours.
pac::Privileges qualified(pac::Privileges privileges, const std::string& issuer_domain);

std::vector<NameAttribute> attributes_of(const pac::Privileges& privileges, const std::string& issuer_domain);

// Those of the attribute "urn:sesame:" and `name`.
pac::Names values_in(const std::vector<NameAttribute>& attributes, std::string_view name);

}  // namespace sesame::rpc
