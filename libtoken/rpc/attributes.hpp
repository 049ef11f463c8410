// Privileges as an application reads them.
#pragma once

#include "libpac/privileges.hpp"
#include "libtoken/context/security_context.hpp"

namespace sesame::rpc {

std::vector<NameAttribute> attributes_of(const pac::Privileges& privileges, const std::string& issuer_domain);

}  // namespace sesame::rpc
