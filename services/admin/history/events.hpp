// The history as people read it: who changed which field of what, from and to.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::admin {

// What one command did to one subject.
struct Event {
  history::Author author;
  std::string kind;  // This is such as "account", "role" or "rule".
  std::string subject;
  std::string effect;  // This is "added", "changed" or "removed".
  // The values of policy are written as in domain.toml.
  std::vector<history::Note> fields;
};

// Which events to list. Each part that is set must match.
struct EventFilter {
  std::optional<std::string> subject;
  std::optional<std::string> actor;  // The realm and the " as root" may be left out.
  std::optional<Instant> since;
  std::optional<Instant> until;  // This is the first time that is left out.
};

// Returns the events, the oldest first. It needs the right "history".
Result<std::vector<Event>> list_events(AdminSession& session, const EventFilter& filter);

}  // namespace sesame::admin
