#include "services/admin/people/spreadsheet_cells.hpp"

#include <algorithm>

namespace sesame::admin {
namespace {

constexpr auto kCellSpaces = std::to_array<std::string_view>(
    {" ", "\t", "\n", "\r", "\xc2\xa0", "\xe2\x80\x8b", "\xe2\x80\xaf", "\xe3\x80\x80", "\xef\xbb\xbf"});

// Some spreadsheets also start a formula at the full-width forms of the four signs.
constexpr auto kFormulaStarts = std::to_array<std::string_view>(
    {"=", "+", "-", "@", "\xef\xbc\x9d", "\xef\xbc\x8b", "\xef\xbc\x8d", "\xef\xbc\xa0"});

constexpr auto kMonthNames =
    std::to_array<std::string_view>({"january", "february", "march", "april", "may", "june", "july", "august",
                                     "september", "october", "november", "december"});

// These are the shapes in which a spreadsheet saves a number with an exponent or a fraction, or a date.
constexpr auto kConvertedShapes =
    std::to_array<std::string_view>({"9e+9", "9.9e+9", "9,9e+9", "9e-9", "9.9e-9", "9,9e-9", "9.9", "9-m",
                                     "m-9", "9-m-9", "9. m", "9/9/9", "9.9.9"});

constexpr auto kFormulaErrors = std::to_array<std::string_view>(
    {"#NAME?", "#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!", "#ERROR!"});

// Returns the text in lower case, with "9" for each run of digits and "m" for a month's name or its
// abbreviation. Any other word but "e" becomes "w".
std::string shape_of_cell(std::string_view cell) {
  const std::string lower = ascii_lower(cell);
  std::string shape;
  for (std::string_view rest = lower; !rest.empty();) {
    const std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789"));
    const std::string_view word = rest.substr(0, rest.find_first_not_of("abcdefghijklmnopqrstuvwxyz"));
    if (!digits.empty()) {
      shape += '9';
    } else if (word.empty() || word == "e") {
      shape += rest.front();
    } else {
      const auto is_named = [&](std::string_view month) {
        return word.size() >= 3 && month.starts_with(word);
      };
      shape += std::ranges::any_of(kMonthNames, is_named) ? 'm' : 'w';
    }
    rest.remove_prefix(std::max<std::size_t>({1, digits.size(), word.size()}));
  }
  return shape;
}

// Apostrophes that are already there are passed over, so that removing one always undoes the marking.
bool needs_text_mark(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of('\''), text.size()));
  if (text.starts_with('\t') || text.starts_with('\r')) return true;
  text = without_outer_spaces(text);
  if (std::ranges::any_of(kFormulaStarts, [&](std::string_view sign) { return text.starts_with(sign); }))
    return true;
  const std::string shape = shape_of_cell(text);
  if (shape.find('9') != std::string::npos)
    return shape.find_first_not_of("9me.,+-/:%$() ") == std::string::npos;
  return ascii_lower(text) == "true" || ascii_lower(text) == "false";
}

// Returns the numbers of a text in order, each with at least two digits.
std::vector<std::string> numbers_in_cell(std::string_view cell) {
  std::vector<std::string> numbers;
  while (!cell.empty()) {
    const std::string_view digits = cell.substr(0, cell.find_first_not_of("0123456789"));
    if (!digits.empty()) numbers.push_back(cat(digits.size() == 1 ? "0" : "", digits));
    cell.remove_prefix(std::max<std::size_t>(1, digits.size()));
  }
  return numbers;
}

}  // namespace

std::string_view without_outer_spaces(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space : kCellSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string marked_as_text(std::string_view text) {
  return cat(needs_text_mark(text) ? "'" : "", text);
}

std::optional<std::string_view> text_under_mark(std::string_view cell) {
  if (cell.starts_with('\'') && needs_text_mark(cell)) return cell.substr(1);
  if (cell.starts_with("=\"") && cell.find('"', 2) == cell.size() - 1) return cell.substr(2, cell.size() - 3);
  return std::nullopt;
}

Result<> check_not_converted(std::string_view cell) {
  if (std::ranges::count(kFormulaErrors, cell) > 0 || cell.starts_with('=')) {
    return fail(cause::malformed, quote(cell),
                " is a spreadsheet's formula, or the error of one; type the text itself");
  }
  if (std::ranges::count(kConvertedShapes, shape_of_cell(cell)) == 0) return {};
  return fail(
      cause::malformed, quote(cell),
      " looks like a name that a spreadsheet has turned into a number or a date; format the column as "
      "text and type it again, or put an apostrophe in front if it is right");
}

Result<Instant> parse_cell_time(std::string_view cell) {
  constexpr auto kDateShapes = std::to_array<std::string_view>({"9-9-9", "9/9/9", "9.9.9"});
  constexpr auto kTimeShapes = std::to_array<std::string_view>({"", " 9:9", " 9:9:9", "w9:9", "w9:9:9"});
  constexpr std::size_t kMaxTimeSize = 40;
  constexpr std::string_view kAdvice = "; write it like 2031-05-17 or 2031-05-17T09:30:00Z, or as 'never'";
  const std::string_view bare =
      cell.substr(0, std::min(kMaxTimeSize, cell.size() - (cell.ends_with('Z') ? 1 : 0)));
  const std::string shape = shape_of_cell(bare);
  std::vector<std::string> numbers = numbers_in_cell(bare);
  if (shape == "9") return fail(cause::malformed, quote(cell), " is a number and not a date", kAdvice);
  if (std::ranges::count(kDateShapes, shape.substr(0, 5)) > 0) {
    if (numbers.front().size() != 4) {
      return fail(cause::malformed, quote(cell),
                  " is in a local format, whose order of day and month differs between countries", kAdvice);
    }
    numbers.resize(6, "00");
    const auto time = parse_time(cat(numbers[0], "-", numbers[1], "-", numbers[2], "T", numbers[3], ":",
                                     numbers[4], ":", numbers[5], "Z"));
    if (time && std::ranges::count(kTimeShapes, shape.substr(5)) > 0) return *time;
  }
  return fail(cause::malformed, quote(cell), " is not a date", kAdvice);
}

}  // namespace sesame::admin
