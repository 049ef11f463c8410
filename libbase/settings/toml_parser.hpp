// TOML text as a plain tree that remembers its lines. This keeps toml++ in one source file.
#pragma once

#include <vector>

#include "libbase/result.hpp"

namespace sesame {

struct TomlValue {
  enum class Kind : std::uint8_t { table, array, text, integer, boolean, other };

  Kind kind = Kind::table;
  std::uint32_t line = 1;
  std::string key;
  std::string text;
  std::int64_t number = 0;
  std::vector<TomlValue> children;
};

Result<TomlValue> parse_toml(std::string_view text, const std::string& path);

}  // namespace sesame
