// The syntax of CSV (RFC 4180), with any separator.
#pragma once

#include "libbase/result.hpp"

namespace sesame::admin {

// Reads the rows of a text whose lines end in LF. The text must outlive the reader.
class CsvReader {
 public:
  // A row may have as many cells as the widest spreadsheet.
  static constexpr std::size_t kMaxCells = 16384;

  // `first_line` is the number of the text's first line in its file.
  CsvReader(std::string_view text, char separator, std::size_t first_line)
      : rest_(text), separator_(separator), line_(first_line) {}

  // Returns whether every row has been read.
  bool is_at_end() const { return rest_.empty(); }

  // Returns the line on which the next row starts.
  std::size_t line() const { return line_; }

  // Reads a row. After a failure it goes on at the next line. An error quotes nothing of the text.
  Result<std::vector<std::string>> next_row();

 private:
  Result<std::string> next_cell();
  Result<std::string> quoted_cell();
  std::string_view take(std::size_t count);

  std::string_view rest_;
  char separator_;
  std::size_t line_;
};

// Returns a cell as it stands in a file, in quotation marks if it needs them under any usual separator.
std::string csv_field(std::string_view cell);

}  // namespace sesame::admin
