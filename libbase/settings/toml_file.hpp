// Typed reading of a TOML file that a person wrote. Mistakes are collected, each with its file and line, so
// that one run reports them all. A key that nobody asked for is a mistake.
#pragma once

#include <deque>

#include "libbase/settings/toml_parser.hpp"
#include "libbase/time.hpp"

namespace sesame {

class TomlFile;

// One table of a TomlFile. A getter returns nothing if its key is absent. It also returns nothing if the
// value is wrong, and then records a mistake.
class TomlTable {
 public:
  TomlTable(TomlFile& file, const TomlValue& value, std::string heading)
      : file_(&file), value_(&value), heading_(std::move(heading)) {}

  // Returns the key under which this table stands in its parent.
  const std::string& key() const { return value_->key; }
  // Whether the key is present. Asking this does not make it a known key.
  bool has(std::string_view key) const { return find(key) != nullptr; }

  // These getters each read one key, and mark it as known.
  std::optional<std::string> text(std::string_view key);
  std::optional<std::vector<std::string>> texts(std::string_view key);
  std::optional<bool> boolean(std::string_view key);
  std::optional<std::int64_t> integer(std::string_view key);
  std::optional<Seconds> duration(std::string_view key);

  // Returns the table under `key`. An absent table reads as an empty one.
  TomlTable& table(std::string_view key);

  // Returns every entry of a table whose keys are names, such as [users].
  std::vector<TomlTable*> named_tables();

  // Records a mistake at the line of `key`, or of this table if it lacks the key.
  void mistake(std::string_view key, std::string_view message) const;

  // Records a mistake at the line of one item of the list `key`.
  void mistake_in_list(std::string_view key, std::string_view item, std::string_view message) const;

  // Returns "FILE:LINE" for one item of the list `key`, with which to begin a warning.
  std::string place_in_list(std::string_view key, std::string_view item) const;

 private:
  friend class TomlFile;

  std::uint32_t line_in_list(std::string_view key, std::string_view item) const;

  const TomlValue* find(std::string_view key) const;
  const TomlValue* ask(std::string_view key, TomlValue::Kind kind, std::string_view expected);
  TomlTable& open(const TomlValue& child);
  void report_unknown_keys() const;

  TomlFile* file_;
  const TomlValue* value_;
  std::string heading_;
  std::vector<std::string> known_keys_;
  bool keys_are_names_ = false;
};

// A parsed file, and the mistakes that have been found in it.
class TomlFile {
 public:
  // Runs `read` on the top-level table, and fails with every mistake found, one to a line.
  template <class Read>
  static Result<> read(const std::string& path, Read read) {
    TomlFile file;
    TRY(file.parse(path));
    if (file.is_of_this_version()) read(file.tables_.front());
    return file.finish();
  }

 private:
  friend class TomlTable;

  Result<> parse(const std::string& path);
  bool is_of_this_version();
  Result<> finish();

  std::string path_;
  TomlValue root_;
  std::deque<TomlTable> tables_;
  std::vector<std::pair<std::uint32_t, std::string>> mistakes_;
};

}  // namespace sesame
