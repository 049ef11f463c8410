// Reading a file of people to import, and writing rows for a spreadsheet. docs/user-import.md describes the
// formats.
#pragma once

#include "libbase/result.hpp"
#include "libbase/time.hpp"
#include "services/store/profile.hpp"

namespace sesame::admin {

// What a file says of one person. Nothing has checked that the names are valid in a domain.
struct Person {
  std::string name;
  std::string full_name;
  std::string email;
  store::Names groups;
  store::Names roles;
  std::optional<Instant> expires;
  std::size_t line = 0;  // Her row or entry starts on this line.
};

// The people of a file, in its order. There is at least one, and no two have the same name.
struct PeopleFile {
  std::vector<Person> people;
  store::Names warnings;  // These say what was ignored, such as a column.
};

// Reads CSV (RFC 4180) or LDIF (RFC 2849), which it tells apart by content. It fails with the mistakes that
// it finds, one to a line, each beginning with FILE:LINE.
Result<PeopleFile> read_people(const std::string& path);

// Returns one row of CSV that ends in CRLF. A cell that a spreadsheet would take for a formula, a number or a
// date gets an apostrophe in front, which `read_people` removes.
std::string csv_line(const std::vector<std::string>& cells);

}  // namespace sesame::admin
