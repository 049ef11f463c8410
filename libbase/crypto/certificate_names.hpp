// These functions read the names by which other organisations' certificates identify people and issuers.
#pragma once

#include "libbase/crypto/certificate.hpp"

namespace sesame::crypto {

// Returns the email addresses among the subject alternative names.
std::vector<std::string> email_addresses(const Certificate& certificate);

// Returns Microsoft's user principal names among the subject alternative names.
std::vector<std::string> user_principal_names(const Certificate& certificate);

// Returns a hash of an authority's name and key, which stays the same when only its certificate is renewed.
Sha256 issuer_id(const Certificate& authority);

// Says whether the text is an object identifier in dotted form, written as OpenSSL writes it.
bool is_dotted_identifier(const std::string& text);

}  // namespace sesame::crypto
