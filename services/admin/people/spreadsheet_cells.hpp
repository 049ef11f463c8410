// What a spreadsheet does to the text of a cell, and how to notice or prevent it.
#pragma once

#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::admin {

// Removes white space from both ends, including the no-break and invisible spaces that come with pasted text.
std::string_view without_outer_spaces(std::string_view text);

// Puts an apostrophe in front of text that a spreadsheet would take for a formula, a number or a date.
std::string marked_as_text(std::string_view text);

// Returns the text of a cell that `marked_as_text` has changed, or that is written as ="007". It returns
// nothing for any other cell.
std::optional<std::string_view> text_under_mark(std::string_view cell);

// Fails if the cell is what a spreadsheet leaves of a name: a rounded number, a date, or a formula's error.
Result<> check_not_converted(std::string_view cell);

// Parses a date whose year comes first, with or without a time in UTC. It never guesses at another order.
Result<Instant> parse_cell_time(std::string_view cell);

}  // namespace sesame::admin
