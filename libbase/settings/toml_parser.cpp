#include "libbase/settings/toml_parser.hpp"

#include <toml++/toml.h>

#include <algorithm>
#include <chrono>

namespace sesame {
namespace {

// toml++ recurses once for each part of a dotted key, without a bound, and each bracket may hold such a key.
constexpr int kMaxDots = 64;
constexpr int kMaxBrackets = 16;
// An item takes some 300 bytes of memory, and can be written in two.
constexpr std::size_t kMaxTomlItems = 20'000'000;

// A time with no offset is in UTC, so that a file means the same on every server.
std::int64_t seconds_since_1970(const toml::date_time& when) {
  namespace chrono = std::chrono;
  const chrono::sys_days day = chrono::year(when.date.year) / when.date.month / when.date.day;
  const int offset = when.offset ? when.offset->minutes : 0;
  return (day.time_since_epoch() + chrono::hours(when.time.hour) +
          chrono::minutes(when.time.minute - offset) + chrono::seconds(when.time.second))
      .count();
}

TomlValue convert(const toml::node& node) {
  TomlValue value{.kind = TomlValue::Kind::other, .line = std::max(node.source().begin.line, 1U)};
  if (const auto* table = node.as_table()) {
    value.kind = TomlValue::Kind::table;
    for (const auto& [key, child] : *table) value.children.emplace_back(convert(child)).key = key.str();
  } else if (const auto* array = node.as_array()) {
    value.kind = TomlValue::Kind::array;
    for (const toml::node& item : *array) value.children.push_back(convert(item));
  } else if (const auto* text = node.as_string()) {
    value.kind = TomlValue::Kind::text;
    value.text = text->get();
  } else if (const auto* integer = node.as_integer()) {
    value.kind = TomlValue::Kind::integer;
    value.number = integer->get();
  } else if (const auto* boolean = node.as_boolean()) {
    value.kind = TomlValue::Kind::boolean;
    value.number = boolean->get() ? 1 : 0;
  } else if (const auto* date = node.as_date()) {
    value.kind = TomlValue::Kind::time;
    value.number = seconds_since_1970({date->get(), toml::time{}});
  } else if (const auto* when = node.as_date_time()) {
    value.kind = TomlValue::Kind::time;
    value.number = seconds_since_1970(when->get());
  }
  return value;
}

// The length of the string or comment that starts `text`, or else of its first byte.
std::size_t token_length(std::string_view text) {
  const char first = text.front();
  if (first == '#') return std::min(text.find('\n'), text.size());
  if (first != '"' && first != '\'') return 1;

  const bool multiline = text.starts_with(std::string(3, first));
  const std::string_view delimiter = text.substr(0, multiline ? 3 : 1);
  for (std::size_t at = delimiter.size(); at < text.size(); ++at) {
    if (first == '"' && text[at] == '\\') {
      ++at;
    } else if (text.substr(at).starts_with(delimiter)) {
      // A multi-line string may end with quotation marks of its own.
      return multiline ? std::min(text.find_first_not_of(first, at), text.size()) : at + 1;
    } else if (text[at] == '\n' && !multiline) {
      return at;
    }
  }
  return text.size();
}

Result<> check_bounds(std::string_view text, const std::string& path) {
  int dots = 0;
  int brackets = 0;
  std::size_t items = 0;
  for (std::size_t at = 0; at < text.size(); at += token_length(text.substr(at))) {
    const char c = text[at];
    if ((c == ',' || c == '=' || c == '.' || c == '[') && ++items > kMaxTomlItems) {
      return fail(cause::limit_exceeded, printable(path), ": it has more than ", kMaxTomlItems,
                  " keys, tables and items of lists; split it, and use `include`");
    }
    if (c == '\n' || c == ',' || c == '=') dots = 0;
    if (c == '.') ++dots;
    if (c == '[' || c == '{') ++brackets;
    if (c == ']' || c == '}') --brackets;
    if (dots <= kMaxDots && brackets <= kMaxBrackets) continue;
    return fail(cause::bad_settings, printable(path), ":", 1 + std::ranges::count(text.substr(0, at), '\n'),
                ": more than ",
                c == '.' ? cat(kMaxDots, " dots in a name") : cat(kMaxBrackets, " brackets are open"));
  }
  return {};
}

std::string_view line_of(std::string_view text, std::uint32_t number) {
  for (; number > 1 && text.find('\n') != std::string_view::npos; --number) {
    text.remove_prefix(text.find('\n') + 1);
  }
  return text.substr(0, text.find('\n'));
}

// The parser says what it saw; this says what the writer probably meant.
std::string_view advice_for(std::string_view line, std::string_view problem) {
  const auto has = [](std::string_view text, std::string_view part) {
    return text.find(part) != std::string_view::npos;
  };
  if (has(problem, "redefine")) return "keep one of the two";
  if (has(line, "\xe2\x80\x9c") || has(line, "\xe2\x80\x98")) return "use straight quotation marks";
  if (has(problem, "header")) {
    return R"(write a heading as [users.alice] or [services."web/app.example.test"])";
  }
  return R"(write key = "text", key = ["one", "two"] or key = true)";
}

}  // namespace

Result<TomlValue> parse_toml(std::string_view text, const std::string& path) {
  TRY(check_bounds(text, path));
  try {
    return convert(toml::parse(text));
  } catch (const toml::parse_error& error) {
    const std::uint32_t line = error.source().begin.line;
    return fail(cause::bad_settings, printable(path), ":", line, ": ", printable(error.description()), "; ",
                advice_for(line_of(text, line), error.description()));
  }
}

}  // namespace sesame
