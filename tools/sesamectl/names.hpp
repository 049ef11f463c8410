// Which names a domain's policy may use.
#pragma once

#include "libtoken/kerberos/principal.hpp"

namespace sesame::admin {

Result<std::string> plain_text(const std::string& text);

// A group's, role's or trust group's.
Result<std::string> label(const std::string& text);

// These return the name as the store keeps it. An alias with an @ and another domain is an enterprise name.
Result<std::string> account_name(const std::string& text, const std::string& realm);
Result<std::string> alias_name(const std::string& text, const std::string& realm);

}  // namespace sesame::admin
