// Typed reading of a TOML file that a person wrote. Mistakes are collected, each with its file and line, so
// that one run reports them all. A key that nobody asked for is a mistake.
#pragma once

#include <deque>

#include "libbase/settings/toml_includes.hpp"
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
  // Returns the path of the file that holds this table.
  const std::string& file_path() const;
  // Whether the key is present. Asking this does not make it a known key.
  bool has(std::string_view key) const { return find(key) != nullptr; }

  // These getters each read one key, and mark it as known.
  std::optional<std::string> text(std::string_view key);
  std::optional<std::vector<std::string>> texts(std::string_view key);
  std::optional<std::vector<std::string>> text_or_texts(std::string_view key);  // A text is a list of one.
  std::optional<bool> boolean(std::string_view key);
  std::optional<std::int64_t> integer(std::string_view key);
  std::optional<Seconds> duration(std::string_view key);

  // Reads a key that holds a date, as text for `parse_time`. The value may be quoted text, which is returned
  // as it is, or one of TOML's own dates and date-times.
  std::optional<std::string> time_text(std::string_view key);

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

  const TomlValue& item_in_list(std::string_view key, std::string_view item) const;
  void mistake_at(const TomlValue& value, std::string_view message) const;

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
    TRY_ASSIGN(tree, TomlTree::of_one_file(path));
    return read_tree(std::move(tree), read);
  }

  // Does the same for a file together with those that its `include` names, and returns the warnings about
  // them.
  template <class Read>
  static Result<std::vector<std::string>> read_with_includes(const std::string& path,
                                                             EmptyPattern empty_pattern, Read read) {
    TRY_ASSIGN(tree, TomlTree::with_includes(path, empty_pattern));
    std::vector<std::string> warnings = tree.warnings;
    TRY(read_tree(std::move(tree), read));
    return warnings;
  }

 private:
  friend class TomlTable;

  explicit TomlFile(TomlTree tree) : tree_(std::move(tree)) {}

  // A tree that lacks a file is not read, as each reference to that file's entries would be one more mistake.
  template <class Read>
  static Result<> read_tree(TomlTree tree, Read& read) {
    TomlFile file(std::move(tree));
    if (file.tree_.mistakes.empty()) {
      TomlTable& top = file.tables_.emplace_back(file, file.tree_.root, "");
      if (file.is_of_this_version()) read(top);
    }
    return file.finish();
  }

  bool is_of_this_version();
  Result<> finish();

  TomlTree tree_;
  std::deque<TomlTable> tables_;
};

}  // namespace sesame
