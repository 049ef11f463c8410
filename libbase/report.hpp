// What a command or an audit line has to say, built once and printed as text or as JSON.
#pragma once

#include <concepts>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace sesame {

class Report {
 public:
  enum class Kind : std::uint8_t { fields, list, text, number, boolean };

  Report() = default;  // No fields yet.
  Report(std::string text) : kind_(Kind::text), text_(std::move(text)) {}
  Report(std::string_view text) : Report(std::string(text)) {}
  Report(const char* text) : Report(std::string(text)) {}
  Report(const std::vector<std::string>& texts);

  template <std::integral T>
  Report(T value)
      : kind_(std::same_as<T, bool> ? Kind::boolean : Kind::number),
        number_(static_cast<std::int64_t>(value)) {}

  static Report list();

  // Fields keep the order in which they were first set.
  Report& set(std::string_view name, Report value);
  Report& add(Report item);

  // Indented "name: value" lines, safe for a terminal.
  std::string to_text() const;

  // One line of ASCII.
  std::string to_json() const;

 private:
  friend struct JsonPrinter;

  bool is_scalar() const { return kind_ != Kind::fields && kind_ != Kind::list; }
  bool fits_a_line() const;
  std::string line() const;
  void print(std::string& out, const std::string& first_indent, const std::string& indent) const;

  Kind kind_ = Kind::fields;
  std::string name_;
  std::string text_;
  std::int64_t number_ = 0;
  std::vector<Report> children_;
};

}  // namespace sesame
