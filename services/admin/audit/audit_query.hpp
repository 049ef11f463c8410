// One line of an audit log, and the test of whether it is among those that were asked for.
#pragma once

#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::admin {

// A line of an audit log. docs/audit-log.md describes its fields.
struct AuditLine {
  // A field holds text, or else a count, whose digits are then its text.
  struct Field {
    std::string name;
    std::string text;
    bool is_number = false;
  };

  Instant time;
  std::vector<Field> fields;

  // Returns nothing unless the text is one flat JSON object of version 1 with a time.
  static std::optional<AuditLine> parse(std::string_view text);

  // Returns a field's text, which is empty if the line has no such field.
  std::string_view text_of_field(std::string_view name) const;
};

// What a line must say to be shown. Whatever is unset admits every line.
struct AuditQuery {
  // A name without a realm matches that name in any realm.
  std::optional<std::string> user;
  std::optional<std::string> service;
  std::optional<Instant> since;
  std::optional<Instant> until;  // This is the first instant that is left out.
  std::optional<std::string> verdict;
  std::optional<std::string> event;  // It also matches the summaries of that event.
  // This is the realm of the names that a log has without one. If it is empty, they may be of any realm.
  std::string local_realm;

  // Returns whether the line meets every condition.
  bool matches(const AuditLine& line) const;
};

}  // namespace sesame::admin
