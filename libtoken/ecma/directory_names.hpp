// The directory names of SESAME §7.2 that say more than a common name and a realm, such as
// "CN=Martin;OU=sesame;O=bull;C=fr". The draft has no rule that maps one to a Kerberos name. Each therefore
// stands for the principal that is spelled as it is, which policy can make an account's name or an alias.
#pragma once

#include "libbase/crypto/directory_name.hpp"
#include "libtoken/kerberos/principal.hpp"

namespace sesame::ecma {

// Whether a name that came with no type begins with one of the draft's keywords, and so is a directory name.
bool begins_as_directory_name(std::string_view text);

// A directory name's components, in the order in which they were written and under the draft's keywords.
using WrittenName = std::vector<crypto::NameComponent>;

// Parses a directory name. It refuses any attribute but the draft's five, and two that are joined by a plus.
Result<WrittenName> parse_directory_name(std::string_view text);

// Whether the name has a CN and at most an O beside it, as the subjects of a domain's certificates do.
bool is_certificate_subject(const WrittenName& name);

// Returns the principal that is spelled as the name is. No two names are spelled alike.
Result<krb::Principal> principal_spelled_as(const WrittenName& name, const std::string& realm);

// Whether the principal is the one that is spelled as some name other than a certificate's subject.
bool spells_directory_name(const krb::Principal& principal);

}  // namespace sesame::ecma
