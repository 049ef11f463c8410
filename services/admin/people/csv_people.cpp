// The people of a CSV file: finding its header, and reading each row under it.
#include "services/admin/people/csv.hpp"
#include "services/admin/people/people_formats.hpp"
#include "services/admin/people/spreadsheet_cells.hpp"

namespace sesame::admin {
namespace {

enum class Column : std::uint8_t { ignored, name, full_name, email, groups, roles, expires };

// The headings are written as `plain_heading` returns them.
constexpr auto kColumnHeadings =
    std::to_array<std::pair<std::string_view, Column>>({{"name", Column::name},
                                                        {"username", Column::name},
                                                        {"uid", Column::name},
                                                        {"login", Column::name},
                                                        {"fullname", Column::full_name},
                                                        {"cn", Column::full_name},
                                                        {"displayname", Column::full_name},
                                                        {"email", Column::email},
                                                        {"mail", Column::email},
                                                        {"emailaddress", Column::email},
                                                        {"groups", Column::groups},
                                                        {"group", Column::groups},
                                                        {"roles", Column::roles},
                                                        {"role", Column::roles},
                                                        {"expires", Column::expires}});

// A title or notes may take up this many rows above the header.
constexpr std::size_t kMaxRowsAboveHeader = 20;

std::string plain_heading(std::string_view heading) {
  std::string plain = ascii_lower(heading);
  std::erase_if(plain, [](char c) {
    return c == ' ' || c == '_' || c == '-' || c == '\n' || c == '\xc2' || c == '\xa0';
  });
  return plain;
}

Column column_headed(std::string_view heading) {
  const std::string plain = plain_heading(heading);
  for (const auto& [known, column] : kColumnHeadings) {
    if (known == plain) return column;
  }
  return Column::ignored;
}

bool is_password_heading(std::string_view heading) {
  const std::string plain = plain_heading(heading);
  const auto has = [&](std::string_view part) { return plain.find(part) != std::string::npos; };
  return has("passw") || has("passphrase") || has("pwd") || plain == "pass" || plain == "pw" ||
         plain == "secret";
}

// Reads a row, and drops the spaces around each cell and the empty cells at its end.
Result<store::Names> next_trimmed_row(CsvReader& reader) {
  TRY_ASSIGN(cells, reader.next_row());
  for (std::string& cell : cells) cell = std::string(without_outer_spaces(cell));
  while (!cells.empty() && cells.back().empty()) cells.pop_back();
  return std::move(cells);
}

// A row that has a column of names, and a reader of the rows under it.
struct CsvHeader {
  CsvReader rest;
  std::size_t line = 0;
  std::size_t rows_above = 0;
  store::Names headings;
  std::vector<Column> columns;

  std::size_t known_columns() const {
    return columns.size() - static_cast<std::size_t>(std::ranges::count(columns, Column::ignored));
  }
};

// Under the wrong separator a header is one cell, and so the row with the most known columns is taken.
void look_for_header(CsvReader reader, std::optional<CsvHeader>& best) {
  for (std::size_t rows = 0; rows <= kMaxRowsAboveHeader && !reader.is_at_end();) {
    const std::size_t line = reader.line();
    CsvHeader row{reader, line, rows, next_trimmed_row(reader).value_or(store::Names{""}), {}};
    if (row.headings.empty()) continue;
    ++rows;
    row.rest = reader;
    for (const std::string& heading : row.headings) row.columns.push_back(column_headed(heading));
    if (std::ranges::count(row.columns, Column::name) == 0) continue;
    if (!best || row.known_columns() > best->known_columns()) best = std::move(row);
    return;
  }
}

std::optional<CsvHeader> find_csv_header(std::string_view text) {
  std::string_view separators = ",;\t|";
  std::size_t first_line = 1;
  // Excel takes the separator from a first line such as "sep=;".
  const std::size_t start = text.starts_with('"') ? 1 : 0;
  if (ascii_lower(text.substr(start, 4)) == "sep=" && text.find('\n') != std::string_view::npos &&
      text.find('\n') > start + 4) {
    separators = text.substr(start + 4, 1);
    text.remove_prefix(text.find('\n') + 1);
    first_line = 2;
  }
  std::optional<CsvHeader> best;
  for (const char separator : separators) look_for_header(CsvReader(text, separator, first_line), best);
  return best;
}

// Returns whether the rows can be read. They are not if a column holds passwords, as an error might quote
// one.
bool check_csv_header(const CsvHeader& header, PeopleCollector& collector) {
  if (header.rows_above > 0)
    collector.warn(header.line, "this is the header, and the rows above it are ignored");
  for (std::size_t i = 0; i < header.columns.size(); ++i) {
    const std::string& heading = header.headings[i];
    const auto first = static_cast<std::size_t>(std::ranges::find(header.columns, header.columns[i]) -
                                                header.columns.begin());
    if (is_password_heading(heading)) {
      collector.mistake(header.line,
                        cat("the column ", quote(heading),
                            " is refused, as passwords are never read from a file; remove it, and "
                            "have first passwords made with --passwords"));
      return false;
    }
    if (header.columns[i] == Column::ignored) {
      collector.warn(header.line, heading.empty() ? cat("column ", i + 1, " has no heading, and is ignored")
                                                  : cat("the column ", quote(heading), " is ignored"));
    } else if (first != i) {
      collector.mistake(header.line,
                        cat("the columns ", quote(header.headings[first]), " and ", quote(heading),
                            " mean the same; remove one, or head a person's own name 'full_name'"));
      return false;
    }
  }
  return true;
}

Result<std::string> text_in_cell(std::string_view cell) {
  if (cell.find('\n') != std::string_view::npos)
    return fail(cause::malformed, "the cell has a line break; look for a stray quotation mark");
  if (const auto text = text_under_mark(cell)) return std::string(*text);
  TRY(check_not_converted(cell));
  return std::string(cell);
}

Result<store::Names> names_in_cell(std::string_view cell) {
  constexpr std::size_t kMaxNamesInCell = 100'000;
  const std::optional<std::string_view> marked = text_under_mark(cell);
  // The whole cell is checked, as a decimal comma would split a number such as 1,2E+11 into two names.
  if (!marked) TRY(check_not_converted(cell));
  store::Names names;
  for (std::string_view rest = marked.value_or(cell); !rest.empty();) {
    const std::string_view item = rest.substr(0, rest.find_first_of(";|,\n"));
    rest.remove_prefix(std::min(rest.size(), item.size() + 1));
    if (!without_outer_spaces(item).empty()) names.emplace_back(without_outer_spaces(item));
    if (names.size() > kMaxNamesInCell)
      return fail(cause::limit_exceeded, "the cell lists more than ", kMaxNamesInCell, " names");
  }
  return names;
}

Result<> read_person_cell(Column column, std::string_view cell, Person& person) {
  if (cell.empty() || column == Column::ignored) return {};
  if (column == Column::expires) {
    if (ascii_lower(cell) == "never") return {};
    TRY_ASSIGN(time, parse_cell_time(text_under_mark(cell).value_or(cell)));
    person.expires = time;
  } else if (column == Column::groups || column == Column::roles) {
    TRY_ASSIGN(names, names_in_cell(cell));
    (column == Column::groups ? person.groups : person.roles) = std::move(names);
  } else {
    TRY_ASSIGN(text, text_in_cell(cell));
    std::string& detail = column == Column::email ? person.email : person.full_name;
    (column == Column::name ? person.name : detail) = std::move(text);
  }
  return {};
}

void read_person_row(const CsvHeader& header, const store::Names& cells, std::size_t line,
                     PeopleCollector& collector) {
  if (cells.size() > header.columns.size()) {
    collector.mistake(line,
                      cat("the row has ", cells.size(), " cells, and the header ", header.columns.size(),
                          "; put a cell that holds the separator in quotation marks"));
    return;
  }
  Person person;
  person.line = line;
  bool is_sound = true;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    const Result<> outcome = read_person_cell(header.columns[i], cells[i], person);
    if (outcome) continue;
    collector.mistake(line, cat("under ", quote(header.headings[i]), ", ", outcome.error().message));
    is_sound = false;
  }
  if (is_sound) collector.add(std::move(person));
}

}  // namespace

void read_csv_people(std::string_view text, PeopleCollector& collector) {
  const std::optional<CsvHeader> header = find_csv_header(text);
  if (!header) {
    collector.mistake(1,
                      "the file has no header row with a column 'name', 'username', 'uid' or 'login', and "
                      "does not begin with 'dn:' as LDIF does");
    return;
  }
  if (!check_csv_header(*header, collector)) return;
  for (CsvReader reader = header->rest; !reader.is_at_end();) {
    const std::size_t line = reader.line();
    const Result<store::Names> cells = next_trimmed_row(reader);
    if (!cells) {
      collector.mistake(line, cells.error().message);
    } else if (*cells == header->headings) {
      collector.warn(line, "the row repeats the header, and is ignored");
    } else if (!cells->empty()) {
      read_person_row(*header, *cells, line, collector);
    }
  }
}

}  // namespace sesame::admin
