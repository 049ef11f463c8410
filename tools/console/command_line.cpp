#include "tools/console/command_line.hpp"

#include <CLI/CLI.hpp>

#include "libbase/causes/context.hpp"
#include "libbase/exception_text.hpp"
#include "libbase/hardening.hpp"
#include "libbase/version.hpp"
#include "tools/console/file_arguments.hpp"
#include "tools/console/manuals.hpp"
#include "tools/console/terminal.hpp"
#include "tools/console/unknown_words.hpp"

namespace sesame::console {

struct Program {
  std::function<Result<>()> chosen;
  bool as_json = false;
  std::vector<FileParameter> files;
  // These are the parameter that was added last, and the variables that hold its values.
  CLI::Option* last_option = nullptr;
  std::function<std::vector<std::string*>()> last_variables;
};

namespace {

constexpr int kWrongUsage = 2;

// Notes that the parameter that was added last is a path, and adds `help` to its description.
FileParameter& add_file_parameter(Program& program, FileParameter::Dash dash, std::string_view help) {
  CLI::Option* option = program.last_option;
  option->description(cat(option->get_description(), help));
  // Commands share variables, so a variable counts only if its own parameter was typed.
  const auto typed = [option, variables = program.last_variables] {
    return option->count() > 0 ? variables() : std::vector<std::string*>();
  };
  return program.files.emplace_back(FileParameter{option->get_name(), typed, dash});
}

int report_wrong_usage(const char* program, std::string_view sentence) {
  std::cerr << program << ": " << sentence << "\nRun with --help for more information.\n";
  return kWrongUsage;
}

Synopsis synopsis_of(const CLI::App& app) {
  Synopsis synopsis{app.get_name(), app.get_description()};
  for (const CLI::Option* option : app.get_options()) {
    if (option == app.get_help_ptr()) continue;
    synopsis.parameters.push_back({option->get_name(), option->get_description(),
                                   option->get_items_expected_max() > 0, option->get_required()});
  }
  for (const CLI::App* command : app.get_subcommands([](const CLI::App*) { return true; })) {
    synopsis.commands.push_back(synopsis_of(*command));
  }
  return synopsis;
}

void declare_manuals(const CLI::App& app, Command& top) {
  Command kinds = top.command("generate", "Print this program's manual page or shell completion");
  const auto declare = [&](const char* name, const char* description, std::string (*write)(const Synopsis&)) {
    kinds.command(name, description).runs([&app, write] { return print(write(synopsis_of(app))); });
  };
  declare("man", "Print the manual page", manual_page);
  declare("bash", "Print the completion for bash", bash_completion);
  declare("zsh", "Print the completion for zsh", zsh_completion);
}

}  // namespace

Command Command::command(const std::string& name, const std::string& description) {
  app_->require_subcommand(1);
  return {*app_->add_subcommand(name, description)->fallthrough(), *program_};
}

Command& Command::required(const std::string& name, std::string& value, const std::string& description) {
  program_->last_option = app_->add_option(name, value, description)->required();
  program_->last_variables = [&value] { return std::vector{&value}; };
  return *this;
}

Command& Command::optional(const std::string& name, std::optional<std::string>& value,
                           const std::string& description) {
  program_->last_option = app_->add_option_function<std::string>(
      name, [&value](const std::string& given) { value = given; }, description);
  program_->last_variables = [&value] { return std::vector{&value.value()}; };
  return *this;
}

Command& Command::repeated(const std::string& name, std::vector<std::string>& values,
                           const std::string& description) {
  program_->last_option =
      app_->add_option(name, values, description)->allow_extra_args(!name.starts_with("--"));
  program_->last_variables = [&values] {
    std::vector<std::string*> variables(values.size());
    std::ranges::transform(values, variables.begin(), [](std::string& value) { return &value; });
    return variables;
  };
  return *this;
}

Command& Command::port(const std::string& name, std::uint16_t& value, std::uint16_t least, std::uint16_t most,
                       const std::string& description) {
  app_->add_option(name, value, description)->check(CLI::Range(int{least}, int{most}))->capture_default_str();
  return *this;
}

Command& Command::flag(const std::string& name, bool& value, const std::string& description) {
  app_->add_flag(name, value, description);
  return *this;
}

Command& Command::is_input(std::size_t max_piped_size) {
  add_file_parameter(*program_, FileParameter::Dash::input, "; - is standard input").max_input_size =
      max_piped_size;
  return *this;
}

Command& Command::is_streamed_input() {
  add_file_parameter(*program_, FileParameter::Dash::streamed_input, "; - is standard input");
  return *this;
}

Command& Command::is_output() {
  add_file_parameter(*program_, FileParameter::Dash::output, "; - is standard output");
  return *this;
}

Command& Command::is_secret_output() {
  add_file_parameter(*program_, FileParameter::Dash::secret_output,
                     "; - is standard output, unless that is a terminal");
  return *this;
}

Command& Command::is_folder() {
  return is_never_piped("it names a folder");
}

Command& Command::is_never_piped(std::string why) {
  add_file_parameter(*program_, FileParameter::Dash::refused, "").why_refused = std::move(why);
  return *this;
}

void Command::runs(std::function<Result<>()> action) {
  app_->callback([program = program_, action = std::move(action)] { program->chosen = action; });
}

void Command::reports(std::function<Result<Report>()> action) {
  flag("--json", program_->as_json, "Report as JSON");
  runs([program = program_, action = std::move(action)]() -> Result<> {
    TRY_ASSIGN(report, action());
    return print(report, program->as_json);
  });
}

void Command::checks(std::function<Result<CheckReport>()> action) {
  flag("--json", program_->as_json, "Report as JSON");
  runs([program = program_, action = std::move(action)]() -> Result<> {
    TRY_ASSIGN(checked, action());
    TRY(print(checked.report, program->as_json));
    if (checked.problems.empty()) return {};
    return fail(cause::io_failure, join(checked.problems, "\n"));
  });
}

int run(const char* name, const char* description, const std::function<void(Command&)>& declare, int argc,
        char** argv) noexcept {
  try {
    harden_process();
    Program program;
    CLI::App app(description, name);
    app.set_version_flag("--version", version_line(name), "Print the version and exit");
    Command top(app, program);
    declare(top);
    declare_manuals(app, top);
    const std::span words(argv, static_cast<std::size_t>(argc));
    if (const auto unknown = find_unknown_word(synopsis_of(app), words.subspan(words.empty() ? 0 : 1)))
      return report_wrong_usage(name, *unknown);
    try {
      app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return error.get_exit_code() == 0 ? app.exit(error) : report_wrong_usage(name, printable(error.what()));
    }
    Result<> outcome = prepare_standard_streams(program.files);
    if (outcome) outcome = program.chosen();
    if (outcome.failed_with(cause::bad_usage)) return report_wrong_usage(name, outcome.error().message);
    if (!outcome) std::cerr << name << ": " << outcome.error().message << '\n';
    return outcome ? 0 : 1;
  } catch (const std::exception& exception) {
    std::cerr << name << ": " << describe_exception(exception) << '\n';
    return 1;
  }
}

}  // namespace sesame::console
