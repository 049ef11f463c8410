#include "services/admin/people/csv.hpp"

#include <algorithm>

namespace sesame::admin {

std::string_view CsvReader::take(std::size_t count) {
  const std::string_view taken = rest_.substr(0, count);
  rest_.remove_prefix(taken.size());
  line_ += static_cast<std::size_t>(std::ranges::count(taken, '\n'));
  return taken;
}

Result<std::string> CsvReader::quoted_cell() {
  std::string cell;
  while (rest_.starts_with('"')) {
    take(1);
    cell += take(rest_.find('"'));
    if (take(1).empty()) return fail(cause::malformed, "a quotation mark opens a cell, and none closes it");
    if (rest_.starts_with('"')) cell += '"';
  }
  take(rest_.find_first_not_of(' '));
  if (rest_.empty() || rest_.front() == separator_ || rest_.front() == '\n') return cell;
  return fail(cause::malformed,
              "text follows the quotation mark that closes a cell; inside a cell, write the mark twice");
}

Result<std::string> CsvReader::next_cell() {
  take(rest_.find_first_not_of(' '));
  if (rest_.starts_with('"')) return quoted_cell();
  const std::array ends{separator_, '\n'};
  return std::string(take(rest_.find_first_of(std::string_view(ends.data(), ends.size()))));
}

Result<std::vector<std::string>> CsvReader::next_row() {
  std::vector<std::string> cells;
  while (true) {
    Result<std::string> cell = next_cell();
    if (cells.size() == kMaxCells)
      cell = fail(cause::limit_exceeded, "the row has more than ", kMaxCells, " cells");
    if (!cell) {
      take(rest_.find('\n'));
      take(1);
      return Failure(cell.error());
    }
    cells.push_back(std::move(*cell));
    if (!take(1).starts_with(separator_)) return cells;
  }
}

std::string csv_field(std::string_view cell) {
  if (cell.find_first_of(",;|\t\"\r\n ") == std::string_view::npos) return std::string(cell);
  std::string field = "\"";
  for (const char c : cell) field.append(c == '"' ? 2 : 1, c);
  return field + '"';
}

}  // namespace sesame::admin
