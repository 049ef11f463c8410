#include "services/admin/people/people_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "libbase/file.hpp"
#include "libbase/settings/text_file.hpp"
#include "services/admin/people/csv.hpp"
#include "services/admin/people/ldif.hpp"
#include "services/admin/people/people_formats.hpp"
#include "services/admin/people/spreadsheet_cells.hpp"

namespace sesame::admin {
namespace {

// Workbooks are ZIP archives or, from Excel before 2007, compound files.
bool is_workbook(const std::string& path) {
  const auto file = open_file(path, O_RDONLY | O_NONBLOCK);
  std::string start(4, '\0');
  return file && pread(file->get(), start.data(), start.size(), 0) > 0 &&
         (start == "PK\x03\x04" || start == "\xd0\xcf\x11\xe0");
}

// Makes every line end in LF, whether it ended in that, in CRLF or in CR.
void unify_line_ends(std::string& text) {
  std::size_t kept = 0;
  bool follows_return = false;
  for (const char c : text) {
    if (c != '\n' || !follows_return) text[kept++] = c == '\r' ? '\n' : c;
    follows_return = c == '\r';
  }
  text.resize(kept);
}

}  // namespace

Result<PeopleFile> read_people(const std::string& path) {
  if (is_workbook(path))
    return fail(cause::bad_settings, printable(path), ":1: this is a workbook; save it as CSV in UTF-8");
  TRY_ASSIGN(text, read_text_file(path));
  unify_line_ends(text);
  PeopleCollector collector(path);
  if (is_ldif(text)) {
    read_ldif_people(text, collector);
  } else {
    read_csv_people(text, collector);
  }
  return collector.finish();
}

std::string csv_line(const std::vector<std::string>& cells) {
  std::vector<std::string> written;
  written.reserve(cells.size());
  for (const std::string& cell : cells) written.push_back(csv_field(marked_as_text(cell)));
  return join(written, ",") + "\r\n";
}

}  // namespace sesame::admin
