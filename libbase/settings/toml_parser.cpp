#include "libbase/settings/toml_parser.hpp"

#include <toml++/toml.h>

namespace sesame {
namespace {

// toml++ bounds the nesting of brackets, but recurses once for each part of a dotted key.
constexpr std::size_t kMostKeyParts = 64;

TomlValue convert(const toml::node& node) {
  using Kind = TomlValue::Kind;
  TomlValue value{.kind = Kind::other, .line = std::max(node.source().begin.line, 1U)};
  if (const auto* table = node.as_table()) {
    value.kind = Kind::table;
    for (const auto& [key, child] : *table) value.children.emplace_back(convert(child)).key = key.str();
  } else if (const auto* array = node.as_array()) {
    value.kind = Kind::array;
    for (const toml::node& item : *array) value.children.push_back(convert(item));
  } else if (const auto* text = node.as_string()) {
    value.kind = Kind::text;
    value.text = text->get();
  } else if (const auto* integer = node.as_integer()) {
    value.kind = Kind::integer;
    value.number = integer->get();
  } else if (const auto* boolean = node.as_boolean()) {
    value.kind = Kind::boolean;
    value.number = boolean->get() ? 1 : 0;
  }
  return value;
}

Result<> check_key_depth(std::string_view text, const std::string& path) {
  int line = 1;
  std::size_t dots = 0;
  bool in_comment = false;
  for (const char c : text) {
    if (c == '\n') ++line;
    in_comment = c == '#' || (in_comment && c != '\n');
    if (c == '\n' || c == ',' || c == '=') dots = 0;
    if (c == '.' && !in_comment && ++dots > kMostKeyParts) {
      return fail(Cause::bad_settings, printable(path), ":", line, ": more than ", kMostKeyParts, " dots in a name");
    }
  }
  return {};
}

std::string_view line_of(std::string_view text, std::uint32_t number) {
  for (; number > 1 && text.find('\n') != std::string_view::npos; --number) text.remove_prefix(text.find('\n') + 1);
  return text.substr(0, text.find('\n'));
}

// The parser says what it saw; this says what the writer probably meant.
std::string_view advice_for(std::string_view line, std::string_view problem) {
  const auto has = [](std::string_view text, std::string_view part) { return text.find(part) != text.npos; };
  if (has(problem, "redefine")) return "keep one of the two";
  if (has(line, "\xe2\x80\x9c") || has(line, "\xe2\x80\x98")) return "use straight quotation marks";
  if (has(problem, "header")) return R"(write a heading as [users.alice] or [services."web/app.example.test"])";
  return R"(write key = "text", key = ["one", "two"] or key = true)";
}

}  // namespace

Result<TomlValue> parse_toml(std::string_view text, const std::string& path) {
  TRY(check_key_depth(text, path));
  try {
    return convert(toml::parse(text));
  } catch (const toml::parse_error& error) {
    const std::uint32_t line = error.source().begin.line;
    return fail(Cause::bad_settings, printable(path), ":", line, ": ", printable(error.description()), "; ",
                advice_for(line_of(text, line), error.description()));
  }
}

}  // namespace sesame
