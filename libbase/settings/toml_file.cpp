#include "libbase/settings/toml_file.hpp"

#include <algorithm>

namespace sesame {
namespace {

using Kind = TomlValue::Kind;

constexpr std::size_t kMaxMistakesShown = 20;
constexpr std::string_view kListOfTexts = R"(a list of quoted texts, such as ["one", "two"])";

}  // namespace

const std::string& TomlTable::file_path() const {
  return file_->tree_.paths[value_->file];
}

void TomlTable::mistake_at(const TomlValue& value, std::string_view message) const {
  file_->tree_.mistakes.push_back({value.file, value.line, std::string(message)});
}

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
      mistake_at(item, cat(quote(key), " must be ", kListOfTexts));
      return std::nullopt;
    }
    items.push_back(item.text);
  }
  return items;
}

std::optional<std::vector<std::string>> TomlTable::text_or_texts(std::string_view key) {
  const TomlValue* value = find(key);
  if (value == nullptr || value->kind != Kind::text) return texts(key);
  known_keys_.emplace_back(key);
  return std::vector{value->text};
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

std::optional<std::string> TomlTable::time_text(std::string_view key) {
  const TomlValue* found = find(key);
  const Kind kind = found != nullptr && found->kind == Kind::text ? Kind::text : Kind::time;
  const TomlValue* value = ask(key, kind, "a date, such as 2031-05-17 or 2031-05-17T09:30:00Z");
  if (value == nullptr) return std::nullopt;
  return kind == Kind::text ? value->text : format_time(from_unix(value->number));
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
      mistake_at(child,
                 cat(quote(child.key), " must be a section, or stand under one: [", heading_, ".NAME]"));
    }
  }
  return tables;
}

void TomlTable::mistake(std::string_view key, std::string_view message) const {
  const TomlValue* value = find(key);
  mistake_at(value == nullptr ? *value_ : *value, message);
}

const TomlValue& TomlTable::item_in_list(std::string_view key, std::string_view item) const {
  const TomlValue* list = find(key);
  if (list == nullptr) return *value_;
  const auto found = std::ranges::find(list->children, item, &TomlValue::text);
  return found == list->children.end() ? *list : *found;
}

void TomlTable::mistake_in_list(std::string_view key, std::string_view item, std::string_view message) const {
  if (has(key)) mistake_at(item_in_list(key, item), message);
}

std::string TomlTable::place_in_list(std::string_view key, std::string_view item) const {
  const TomlValue& value = item_in_list(key, item);
  return file_->tree_.place(value.file, value.line);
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
    mistake_at(child, cat("unknown key ", quote(child.key),
                          heading_.empty() ? "" : cat(" in [", printable(heading_), "]"), hint));
  }
}

bool TomlFile::is_of_this_version() {
  TomlTable& top = tables_.front();
  const std::int64_t version = top.integer("version").value_or(kTomlFormatVersion);
  if (version == kTomlFormatVersion) return true;
  top.mistake("version", cat("the file is of version ", version, ", and this release reads version ",
                             kTomlFormatVersion));
  top.keys_are_names_ = true;
  return false;
}

Result<> TomlFile::finish() {
  for (const TomlTable& table : tables_) table.report_unknown_keys();
  std::vector<TomlMistake>& mistakes = tree_.mistakes;
  if (mistakes.empty()) return {};
  std::ranges::sort(mistakes);
  std::vector<std::string> lines;
  for (const auto& [file, line, message] : mistakes) {
    if (lines.size() == kMaxMistakesShown) {
      lines.push_back(cat("and ", mistakes.size() - kMaxMistakesShown, " more mistakes"));
      break;
    }
    lines.push_back(cat(tree_.place(file, line), ": ", message));
  }
  return fail(cause::bad_settings, join(lines, "\n"));
}

}  // namespace sesame
