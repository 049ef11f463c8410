// Reads the [card_authorities] of a domain.toml, and writes them again.
#pragma once

#include "libbase/settings/toml_file.hpp"
#include "services/admin/policy/entry_fields.hpp"

namespace sesame::admin {

// Returns the entries under `top`. Each mistake is recorded at its line.
cards::Authorities read_card_authorities(TomlTable& top, const std::string& realm);

// Returns the lines of an entry for `export`, with its certificates in PEM.
Result<std::string> card_authority_lines(const cards::Authority& authority);

}  // namespace sesame::admin
