// This header says which domain issued a PAC, and which authority defines each of its values (SESAME §4.1.1.1
// and §4.1.2). It verifies nothing.
#pragma once

#include "libpac/syntax.hpp"

namespace sesame::pac {

// Returns the name of an authority. A domain has several, which all yield its realm: the realm itself, its
// PAS's principal name, and a directory name that starts with CN=SesameDomain.REALM or CN=SesamePAS.REALM
// (SESAME §7.2). The result is never empty.
Result<std::string> authority_named(const Identifier& identifier);

// Returns the domain that a certificate claims as its issuer's. That is its `issuerDomain`, or without one
// the realm in the issuer's directory name.
Result<std::string> issuer_domain_of(const CommonContents& common);

// Returns the name that a certificate gives its issuer, for a person to read.
Result<std::string> issuer_in_words(const CommonContents& common);

// Returns the authority that defines a value, or nothing if that is the issuer's domain.
Result<std::optional<std::string>> other_authority_of(const AttributeValue& value,
                                                      std::string_view issuer_domain);

// Says whether the issuer's domain defines every value of the attribute.
bool is_defined_by_issuer(const SecurityAttribute& attribute, std::string_view issuer_domain);

}  // namespace sesame::pac
