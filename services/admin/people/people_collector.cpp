#include "services/admin/people/people_collector.hpp"

#include <unordered_set>

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxMessagesShown = 20;

// The order is kept, as a person's first role is her default.
void drop_repeated_names(store::Names& names) {
  if (names.size() < 2) return;
  std::unordered_set<std::string> seen;
  std::erase_if(names, [&](const std::string& name) { return !seen.insert(name).second; });
}

}  // namespace

void PeopleCollector::add(Person person) {
  if (person.name.empty()) {
    mistake(person.line, "the account's name is empty");
  } else if (const Person* earlier = find(person.name)) {
    mistake(person.line, cat(quote(person.name), " is listed twice, here and on line ", earlier->line));
  } else if (people_.size() == kMaxPeople) {
    mistake(person.line, cat("the file lists more than ", kMaxPeople, " people; split it"));
  } else {
    index_of_name_.emplace(person.name, people_.size());
    people_.push_back(std::move(person));
  }
}

Person* PeopleCollector::find(const std::string& name) {
  const auto found = index_of_name_.find(name);
  return found == index_of_name_.end() ? nullptr : &people_[found->second];
}

void PeopleCollector::note(Messages& messages, std::size_t line, std::string_view message) const {
  if (++messages.count <= kMaxMessagesShown)
    messages.shown.push_back(cat(shown_path_, ":", line, ": ", message));
}

void PeopleCollector::mistake(std::size_t line, std::string_view message) {
  note(mistakes_, line, message);
}

void PeopleCollector::warn(std::size_t line, std::string_view message) {
  note(warnings_, line, message);
}

Result<PeopleFile> PeopleCollector::finish() {
  if (people_.empty() && mistakes_.count == 0)
    mistake(1, "the file lists nobody; a person is a row under the header, or an entry with a uid");
  if (mistakes_.count > kMaxMessagesShown)
    mistakes_.shown.push_back(cat("and ", mistakes_.count - kMaxMessagesShown, " more mistakes"));
  if (mistakes_.count > 0) return fail(cause::bad_settings, join(mistakes_.shown, "\n"));
  if (warnings_.count > kMaxMessagesShown)
    warnings_.shown.push_back(cat("and ", warnings_.count - kMaxMessagesShown, " more warnings"));
  for (Person& person : people_) {
    drop_repeated_names(person.groups);
    drop_repeated_names(person.roles);
  }
  return PeopleFile{std::move(people_), std::move(warnings_.shown)};
}

}  // namespace sesame::admin
