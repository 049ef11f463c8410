// Which names a domain's policy may use.
#pragma once

#include "libtoken/kerberos/principal.hpp"

namespace sesame::admin {

// Returns the text if it has 1 to 255 bytes, no control or invisible character, and no space at either end.
Result<std::string> plain_text(const std::string& text);

// Checks the name of a group, a role or a trust group, which is plain text with no @.
Result<std::string> label(const std::string& text);

// Checks the name of a user or a service, and returns it as the store keeps it.
Result<std::string> account_name(const std::string& text, const std::string& realm);

// Does the same for an alias. An alias with an @ and another domain is an enterprise name.
Result<std::string> alias_name(const std::string& text, const std::string& realm);

// Returns the text if it is one of a fixed set of words. `what` says what such a word is, for the error.
Result<std::string> one_among(std::span<const std::string_view> known, std::string_view what,
                              const std::string& text);

}  // namespace sesame::admin
