// A report holds what a command or an audit line has to say. It is built once, and printed as text or as
// JSON.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sesame {

// A report is a tree whose nodes are sets of named fields, lists, texts, numbers and booleans.
class Report {
 public:
  // The kind says which of those a node is.
  enum class Kind : std::uint8_t { fields, list, text, number, boolean };

  // Makes a set of fields that is empty so far.
  Report() = default;
  // These constructors make a text, a list of texts, a number or a boolean. They are implicit, so that plain
  // values can be passed to `set` and `add`.
  Report(std::string text) : kind_(Kind::text), text_(std::move(text)) {}
  Report(std::string_view text) : Report(std::string(text)) {}
  Report(const char* text) : Report(std::string(text)) {}
  Report(const std::vector<std::string>& texts);

  template <std::integral T>
  Report(T value)
      : kind_(std::same_as<T, bool> ? Kind::boolean : Kind::number),
        number_(static_cast<std::int64_t>(value)) {}

  // Makes an empty list.
  static Report list();

  // Makes a list of texts, of which `to_text` shows only the first few and how many more there are.
  static Report abridged(const std::vector<std::string>& texts);

  // Reads what `to_json` wrote. It returns nothing for any other text.
  static std::optional<Report> from_json(std::string_view json);

  // Sets a field. Setting a field again replaces its value, and fields keep the order in which they were
  // first set.
  Report& set(std::string_view name, Report value);
  // Appends an item to a list.
  Report& add(Report item);

  // Returns indented "name: value" lines, which are safe to print on a terminal.
  std::string to_text() const;

  // Returns the report as one line of JSON, all in ASCII.
  std::string to_json() const;

 private:
  friend struct JsonPrinter;

  // Says whether this node is a text, a number or a boolean.
  bool is_scalar() const { return kind_ != Kind::fields && kind_ != Kind::list; }
  // Says whether this node is printed on one line, as a scalar, an empty node and a list of scalars are.
  bool fits_a_line() const;
  // Returns the text of a node that fits on one line.
  std::string line() const;
  // Appends this node's lines to `out`. The first starts with `first_indent`, and the others with `indent`.
  void print(std::string& out, const std::string& first_indent, const std::string& indent) const;

  Kind kind_ = Kind::fields;
  bool is_abridged_ = false;
  // This is the node's name as a field of its parent.
  std::string name_;
  std::string text_;
  // A boolean is held here too, as 0 or 1.
  std::int64_t number_ = 0;
  std::vector<Report> children_;
};

}  // namespace sesame
