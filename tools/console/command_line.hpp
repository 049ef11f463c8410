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

// The command that was chosen, whether it reports as JSON, and the parameters that are files.
struct Program;

// These are the most bytes that are taken from standard input for an ordinary file, and for one that holds a
// whole domain or a user's own data.
inline constexpr std::size_t kMaxPipedFileSize = std::size_t{256} << 20U;
inline constexpr std::size_t kMaxPipedArchiveSize = std::size_t{4} << 30U;

// A report, and the problems that make the command fail after printing it.
struct CheckReport {
  Report report;
  std::vector<std::string> problems;
};

// A command that is being declared. A parameter's name that starts with "--" is an option, and any other is a
// positional argument. Parsing stores each value in the variable that was given for it.
class Command {
 public:
  Command(CLI::App& app, Program& program) : app_(&app), program_(&program) {}

  // Adds a subcommand, and returns it.
  Command command(const std::string& name, const std::string& description);

  // Adds a parameter that must be given.
  Command& required(const std::string& name, std::string& value, const std::string& description);

  // Adds a parameter that may be left out.
  Command& optional(const std::string& name, std::optional<std::string>& value,
                    const std::string& description);

  // Adds a parameter that may be given any number of times.
  Command& repeated(const std::string& name, std::vector<std::string>& values,
                    const std::string& description);

  // Adds a port number within a range. The variable's present value is the default.
  Command& port(const std::string& name, std::uint16_t& value, std::uint16_t least, std::uint16_t most,
                const std::string& description);

  // Adds an option that takes no value.
  Command& flag(const std::string& name, bool& value, const std::string& description);

  // The next six say what "-" means for the parameter that was added last. Every path needs one of them.

  // The file is read. For "-" its variable gets a path that leads to a copy of standard input.
  Command& is_input(std::size_t max_piped_size = kMaxPipedFileSize);

  // The file is read once and may be of any size, so the command reads standard input itself for "-".
  Command& is_streamed_input();

  // The file is written. For "-" the command writes standard output, and its report goes to standard error.
  Command& is_output();

  // The file is written in the same way, but holds secrets, so "-" is refused if it would be a terminal.
  Command& is_secret_output();

  // The path is a folder, so "-" is refused.
  Command& is_folder();

  // The path must be a real one, so "-" is refused. `why` follows the words "cannot be -, as".
  Command& is_never_piped(std::string why);

  // Sets the action of a command that prints as it goes, or not at all.
  void runs(std::function<Result<>()> action);

  // Sets the action of a command that prints a report. The command then takes `--json`.
  void reports(std::function<Result<Report>()> action);

  // Sets the action of a command that reports whatever it finds, and then fails if it found problems.
  void checks(std::function<Result<CheckReport>()> action);

 private:
  CLI::App* app_;
  Program* program_;
};

// Declares the commands, runs the one that was typed, and returns the exit status: 0, 1 for a refusal or
// failure, or 2 for wrong usage, which includes a command that fails with the cause `bad_usage`.
int run(const char* name, const char* description, const std::function<void(Command&)>& declare, int argc,
        char** argv) noexcept;

}  // namespace sesame::console
