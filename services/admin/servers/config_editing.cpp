#include "services/admin/servers/config_editing.hpp"

#include "libbase/settings/toml_parser.hpp"
#include "services/admin/domain/templates.hpp"

namespace sesame::admin {
namespace {

constexpr std::string_view kBareKeyCharacters =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-";

// The offsets of a key, with the tables that are written in front of it, and of its value and that value's
// end.
struct TomlSpan {
  std::size_t key;
  std::size_t value;
  std::size_t end;
};

// Returns the offset after the list or string that starts at `at`. Addresses and names need no escapes.
std::size_t end_of_value(std::string_view text, std::size_t at) {
  const bool is_list = text[at] == '[';
  for (; at < text.size(); ++at) {
    if (text[at] == ']') return at + 1;
    if (text[at] == '#') at = std::min(text.find('\n', at), text.size() - 1);
    if (text[at] != '"' && text[at] != '\'') continue;
    at = std::min(text.find(text[at], at + 1), text.size() - 1);
    if (!is_list) return at + 1;
  }
  return text.size();
}

// Returns each place on a line at which the key is given a value. Inline tables may have several.
std::vector<TomlSpan> spans_on_line(std::string_view text, std::uint32_t line, std::string_view key) {
  std::size_t start = 0;
  for (; line > 1; --line) start = text.find('\n', start) + 1;
  const std::size_t line_end = std::min(text.find('\n', start), text.size());
  std::vector<TomlSpan> spans;
  for (std::size_t at = text.find(key, start); at < line_end; at = text.find(key, at + 1)) {
    if (at > 0 && kBareKeyCharacters.find(text[at - 1]) != std::string_view::npos) continue;
    const std::size_t equals = text.find_first_not_of(" \t\"'", at + key.size());
    if (equals >= line_end || text[equals] != '=') continue;
    const std::size_t value = text.find_first_not_of(" \t", equals + 1);
    if (value >= line_end) continue;
    const std::size_t before = text.find_last_of("\n{,", at);
    spans.push_back({before == std::string_view::npos ? 0 : before + 1, value, end_of_value(text, value)});
  }
  return spans;
}

Result<std::optional<TomlValue>> value_at(std::string_view text, const TomlPath& path) {
  TRY_ASSIGN(root, parse_toml(text, "sesame.toml"));
  const TomlValue* value = &root;
  for (const std::string_view key : path) {
    const auto child = std::ranges::find(value->children, key, &TomlValue::key);
    if (child == value->children.end()) return std::nullopt;
    value = &*child;
  }
  return *value;
}

// Tries the edit at each place where the key may be, and keeps the one after which the file parses as wanted.
Result<> edit_toml(std::string& text, const TomlPath& path,
                   const std::function<std::string(std::string, const TomlSpan&)>& edit,
                   const std::function<bool(const std::optional<TomlValue>&)>& is_wanted) {
  TRY_ASSIGN(old, value_at(text, path));
  if (!old || is_wanted(old)) return {};
  for (const TomlSpan& span : spans_on_line(text, old->line, path.back())) {
    std::string edited = edit(text, span);
    if (const auto value = value_at(edited, path); !value || !is_wanted(*value)) continue;
    text = std::move(edited);
    return {};
  }
  return fail(cause::bad_settings, "cannot change ", quote(path.back()), " on line ", old->line,
              " of sesame.toml; write it on a line of its own, with plain strings");
}

std::string without_blanks(std::string line) {
  std::erase_if(line, [](char c) { return c == ' ' || c == '\t' || c == '\r'; });
  return line;
}

}  // namespace

Result<> replace_toml_list(std::string& text, const TomlPath& path, const std::vector<std::string>& values) {
  const auto replace = [&](std::string old, const TomlSpan& span) {
    return old.replace(span.value, span.end - span.value, toml_list(values));
  };
  return edit_toml(text, path, replace, [&](const std::optional<TomlValue>& value) {
    return value && std::ranges::equal(value->children, values, {}, &TomlValue::text);
  });
}

Result<> remove_toml_string(std::string& text, const TomlPath& path) {
  // In an inline table, one of the commas beside the key goes with it.
  const auto remove = [](std::string old, TomlSpan span) {
    if (const std::size_t next = old.find_first_not_of(" \t", span.end);
        next < old.size() && old[next] == ',') {
      span.end = next + 1;
    } else if (span.key > 0 && old[span.key - 1] == ',') {
      --span.key;
    }
    return old.erase(span.key, span.end - span.key);
  };
  return edit_toml(text, path, remove, [](const std::optional<TomlValue>& value) { return !value; });
}

bool add_kerberos_server(std::string& text, const std::string& realm, std::string_view key,
                         const Endpoint& server) {
  std::optional<std::size_t> place;
  bool is_in_realm = false;
  for (std::size_t at = 0, end = 0; (end = text.find('\n', at)) != std::string::npos; at = end + 1) {
    const std::string line = without_blanks(text.substr(at, end - at));
    if (line == cat(realm, "={") || line.starts_with('}')) is_in_realm = !line.starts_with('}');
    if (!is_in_realm) continue;
    if (line == cat(key, "=", server.text())) return true;
    if (line.starts_with("kdc=") || line.starts_with(cat(key, "="))) place = end + 1;
  }
  if (place) text.insert(*place, cat("    ", key, " = ", server.text(), "\n"));
  return place.has_value();
}

}  // namespace sesame::admin
