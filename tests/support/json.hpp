// JSON as a flat table, read by a parser that is not the one that wrote it.
#pragma once

#include <map>
#include <string>
#include <string_view>

namespace sesame::test {

// {"pac": {"group": ["a", "b"]}} has "pac.group.0" and "pac.group.1", and "pac.group" with the value "a,b".
using Fields = std::map<std::string, std::string>;

// Throws unless `json` is exactly one value.
Fields fields_of(std::string_view json);

}  // namespace sesame::test
