// The syntax of LDIF (RFC 2849), and of the distinguished names in it (RFC 4514).
#pragma once

#include "libbase/result.hpp"

namespace sesame::admin {

// Returns whether the first line that is no comment starts as LDIF does.
bool is_ldif(std::string_view text);

// One line of a record, with its continuations joined to it.
struct LdifAttributeLine {
  std::string
      attribute;        // It is in lower case, with any options. It is empty for the line that ends a record.
  std::string written;  // This is the value as it stands in the file.
  bool is_base64 = false;

  // Returns the value, and fails unless that is UTF-8 text.
  Result<std::string> text() const;
};

// Reads the lines of a text whose lines end in LF, and skips comments. The text must outlive the reader.
class LdifReader {
 public:
  explicit LdifReader(std::string_view text) : rest_(text) {}

  // Returns whether every line has been read.
  bool is_at_end() const { return rest_.empty(); }

  // Returns the number of the line that `next` read last.
  std::size_t line() const { return line_; }

  // Reads a line. It refuses a value that is given by a URL. An error quotes no value.
  Result<LdifAttributeLine> next();

 private:
  std::string_view take_line();
  std::string take_unfolded();

  std::string_view rest_;
  std::size_t line_ = 0;
  std::size_t lines_taken_ = 0;
};

// What is needed of a distinguished name.
struct LdifName {
  std::string key;          // It is the same however the name's case, spaces and escapes are written.
  std::string first_value;  // This is "staff" in "cn=staff,ou=groups". The empty name has none.

  // Parses a name as RFC 4514 or its predecessors write it.
  static Result<LdifName> parse(const std::string& text);
};

}  // namespace sesame::admin
