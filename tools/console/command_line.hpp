// Declaring a program's commands and running the one that was typed. It keeps CLI11 to one source file.
#pragma once

#include <functional>
#include <optional>

#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace CLI {  // NOLINT(readability-identifier-naming): the library's name.
class App;
}

namespace sesame::console {

struct Program;

struct Verdict {
  Report report;
  std::vector<std::string> problems;
};

// A name that starts with "--" is an option, and any other is an argument.
class Command {
 public:
  Command(CLI::App& app, Program& program) : app_(&app), program_(&program) {}

  Command command(const std::string& name, const std::string& description);

  Command& required(const std::string& name, std::string& value, const std::string& description);
  Command& optional(const std::string& name, std::optional<std::string>& value,
                    const std::string& description);
  Command& repeated(const std::string& name, std::vector<std::string>& values,
                    const std::string& description);
  Command& port(const std::string& name, std::uint16_t& value, std::uint16_t least, std::uint16_t most,
                const std::string& description);
  Command& flag(const std::string& name, bool& value, const std::string& description);

  // For a command that prints as it goes, or not at all.
  void runs(std::function<Result<>()> action);

  // For a command that reports. It takes `--json`.
  void reports(std::function<Result<Report>()> action);

  // For a command that reports whatever it finds, and then fails if it found problems.
  void judges(std::function<Result<Verdict>()> action);

 private:
  CLI::App* app_;
  Program* program_;
};

// Returns the exit status: 0, 1 for a refusal or failure, or 2 for wrong usage.
int run(const char* name, const char* description, const std::function<void(Command&)>& declare, int argc,
        char** argv) noexcept;

}  // namespace sesame::console
