#include "libbase/settings/toml_file.hpp"

#include <algorithm>

#include "libbase/settings/text_file.hpp"

namespace sesame {
namespace {

using Kind = TomlValue::Kind;

constexpr std::int64_t kFormatVersion = 1;
constexpr std::size_t kMaxMistakesShown = 20;
constexpr std::string_view kListOfTexts = R"(a list of quoted texts, such as ["one", "two"])";

}  // namespace

const TomlValue* TomlTable::find(std::string_view key) const {
  const auto found = std::ranges::find(value_->children, key, &TomlValue::key);
  return found == value_->children.end() ? nullptr : &*found;
}

const TomlValue* TomlTable::ask(std::string_view key, Kind kind, std::string_view expected) {
  known_keys_.emplace_back(key);
  const TomlValue* value = find(key);
  if (value == nullptr || value->kind == kind) return value;
  mistake(key, cat(quote(key), " must be ", expected));
  return nullptr;
}

std::optional<std::string> TomlTable::text(std::string_view key) {
  const TomlValue* value = ask(key, Kind::text, "text in quotation marks");
  return value == nullptr ? std::nullopt : std::optional(value->text);
}

std::optional<std::vector<std::string>> TomlTable::texts(std::string_view key) {
  const TomlValue* value = ask(key, Kind::array, kListOfTexts);
  if (value == nullptr) return std::nullopt;
  std::vector<std::string> items;
  for (const TomlValue& item : value->children) {
    if (item.kind != Kind::text) {
      file_->mistakes_.emplace_back(item.line, cat(quote(key), " must be ", kListOfTexts));
      return std::nullopt;
    }
    items.push_back(item.text);
  }
  return items;
}

std::optional<bool> TomlTable::boolean(std::string_view key) {
  const TomlValue* value = ask(key, Kind::boolean, "true or false, without quotation marks");
  return value == nullptr ? std::nullopt : std::optional(value->number != 0);
}

std::optional<std::int64_t> TomlTable::integer(std::string_view key) {
  const TomlValue* value = ask(key, Kind::integer, "a whole number, without quotation marks");
  return value == nullptr ? std::nullopt : std::optional(value->number);
}

std::optional<Seconds> TomlTable::duration(std::string_view key) {
  constexpr std::string_view kExpected = R"(a length of time, such as "90s", "5m", "10h" or "7d")";
  const TomlValue* value = ask(key, Kind::text, kExpected);
  if (value == nullptr) return std::nullopt;
  const auto parsed = parse_duration(value->text);
  if (!parsed) mistake(key, cat(quote(key), " must be ", kExpected));
  return parsed;
}

TomlTable& TomlTable::open(const TomlValue& child) {
  return file_->tables_.emplace_back(*file_, child,
                                     heading_.empty() ? child.key : cat(heading_, ".", child.key));
}

TomlTable& TomlTable::table(std::string_view key) {
  static const TomlValue kEmpty;
  const TomlValue* value = ask(key, Kind::table, cat("a section, headed [", key, "]"));
  return open(value == nullptr ? kEmpty : *value);
}

std::vector<TomlTable*> TomlTable::named_tables() {
  keys_are_names_ = true;
  std::vector<TomlTable*> tables;
  for (const TomlValue& child : value_->children) {
    if (child.kind == Kind::table) {
      tables.push_back(&open(child));
    } else {
      file_->mistakes_.emplace_back(
          child.line, cat(quote(child.key), " must be a section, or stand under one: [", heading_, ".NAME]"));
    }
  }
  return tables;
}

void TomlTable::mistake(std::string_view key, std::string_view message) const {
  const TomlValue* value = find(key);
  file_->mistakes_.emplace_back((value == nullptr ? value_ : value)->line, message);
}

std::uint32_t TomlTable::line_in_list(std::string_view key, std::string_view item) const {
  const TomlValue* list = find(key);
  if (list == nullptr) return value_->line;
  const auto found = std::ranges::find(list->children, item, &TomlValue::text);
  return found == list->children.end() ? list->line : found->line;
}

void TomlTable::mistake_in_list(std::string_view key, std::string_view item, std::string_view message) const {
  if (has(key)) file_->mistakes_.emplace_back(line_in_list(key, item), message);
}

std::string TomlTable::place_in_list(std::string_view key, std::string_view item) const {
  return cat(printable(file_->path_), ":", line_in_list(key, item));
}

void TomlTable::report_unknown_keys() const {
  if (keys_are_names_) return;
  for (const TomlValue& child : value_->children) {
    if (std::ranges::find(known_keys_, child.key) != known_keys_.end()) continue;
    std::string hint = suggestion(child.key, known_keys_);
    if (hint.empty() && child.kind == Kind::table && heading_.find('.') != std::string::npos) {
      hint = " (a name with a dot in it needs quotation marks)";
    }
    if (hint.empty()) hint = cat(" (known here: ", join(known_keys_), ")");
    file_->mistakes_.emplace_back(child.line,
                                  cat("unknown key ", quote(child.key),
                                      heading_.empty() ? "" : cat(" in [", printable(heading_), "]"), hint));
  }
}

Result<> TomlFile::parse(const std::string& path) {
  TRY_ASSIGN(text, read_text_file(path));
  TRY_ASSIGN(root, parse_toml(text, path));
  path_ = path;
  root_ = std::move(root);
  tables_.emplace_back(*this, root_, "");
  return {};
}

bool TomlFile::is_of_this_version() {
  TomlTable& top = tables_.front();
  const std::int64_t version = top.integer("version").value_or(kFormatVersion);
  if (version == kFormatVersion) return true;
  top.mistake("version",
              cat("the file is of version ", version, ", and this release reads version ", kFormatVersion));
  top.keys_are_names_ = true;
  return false;
}

Result<> TomlFile::finish() {
  for (const TomlTable& table : tables_) table.report_unknown_keys();
  if (mistakes_.empty()) return {};
  std::ranges::sort(mistakes_);
  std::vector<std::string> lines;
  for (const auto& [line, message] : mistakes_) {
    if (lines.size() == kMaxMistakesShown) {
      lines.push_back(cat("and ", mistakes_.size() - kMaxMistakesShown, " more mistakes"));
      break;
    }
    lines.push_back(cat(printable(path_), ":", line, ": ", message));
  }
  return fail(cause::bad_settings, join(lines, "\n"));
}

}  // namespace sesame
