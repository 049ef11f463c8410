// Gathering the people of a file and its mistakes, with the checks that both formats share.
#pragma once

#include <unordered_map>

#include "services/admin/people/people_file.hpp"

namespace sesame::admin {

// Takes what a reader finds, so that one run reports every mistake.
class PeopleCollector {
 public:
  // A file may list this many people.
  static constexpr std::size_t kMaxPeople = 1'000'000;

  explicit PeopleCollector(const std::string& path) : shown_path_(printable(path)) {}

  // Adds a person, or records a mistake if her name is empty or taken, or the file has too many.
  void add(Person person);

  // Returns the person who was added under this name, or null. The pointer is valid until the next `add`.
  Person* find(const std::string& name);

  // These functions record a mistake or a warning about one line.
  void mistake(std::size_t line, std::string_view message);
  void warn(std::size_t line, std::string_view message);

  // Returns the people, each with no group or role twice, or fails with the mistakes.
  Result<PeopleFile> finish();

 private:
  // The first few messages of one kind, and how many there were in all.
  struct Messages {
    store::Names shown;
    std::size_t count = 0;
  };

  void note(Messages& messages, std::size_t line, std::string_view message) const;

  std::string shown_path_;
  std::vector<Person> people_;
  std::unordered_map<std::string, std::size_t> index_of_name_;
  Messages mistakes_;
  Messages warnings_;
};

}  // namespace sesame::admin
