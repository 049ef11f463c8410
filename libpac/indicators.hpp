// What policy demands of the way in which a login was proved, and how a user can meet that.
#pragma once

#include "libpac/privileges.hpp"

namespace sesame::pac {

// Says whether a login with these indicators has one that `require` lists. An empty list demands nothing.
bool meets(const Names& indicators, const Names& require);

// Returns the end of a refusal, which says how to make a login with one of these indicators.
std::string how_to_log_in(const Names& require);

// Fails with `not_admitted` unless the login meets the requirement. `kind` and `name` say whose that is, such
// as "role" and "dba".
Result<> check_requirement(const Names& indicators, const Names& require, std::string_view kind,
                           std::string_view name);

// Returns those of another realm's indicators that its trust lists, each once.
Names trusted_among(const Names& indicators, const Names& listed);

}  // namespace sesame::pac
