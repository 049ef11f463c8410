// TOML text as a plain tree that remembers its lines. This keeps toml++ in one source file.
#pragma once

#include <vector>

#include "libbase/result.hpp"

namespace sesame {

// This is the `version` of the files that this release reads.
inline constexpr std::int64_t kTomlFormatVersion = 1;

// One value of a TOML file. A table's entries and an array's items are its children.
struct TomlValue {
  enum class Kind : std::uint8_t { table, array, text, integer, boolean, time, other };

  Kind kind = Kind::table;
  std::uint32_t line = 1;
  std::uint32_t file = 0;  // Where files include others, this says which one holds the value.
  std::string key;
  std::string text;
  // This holds an integer, a boolean as zero or not zero, or a date or date-time as seconds since 1970.
  std::int64_t number = 0;
  std::vector<TomlValue> children;
};

// Returns the top-level table of `text`. `path` names the file in errors.
Result<TomlValue> parse_toml(std::string_view text, const std::string& path);

}  // namespace sesame
