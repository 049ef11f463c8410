#include "tools/console/command_line.hpp"

#include <CLI/CLI.hpp>

#include "libbase/hardening.hpp"
#include "tools/console/manuals.hpp"
#include "tools/console/terminal.hpp"

namespace sesame::console {

struct Program {
  std::function<Result<>()> chosen;
  bool as_json = false;
};

namespace {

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
  app_->add_option(name, value, description)->required();
  return *this;
}

Command& Command::optional(const std::string& name, std::optional<std::string>& value,
                           const std::string& description) {
  app_->add_option_function<std::string>(
      name, [&value](const std::string& given) { value = given; }, description);
  return *this;
}

Command& Command::repeated(const std::string& name, std::vector<std::string>& values,
                           const std::string& description) {
  app_->add_option(name, values, description)->allow_extra_args(!name.starts_with("--"));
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
    Command top(app, program);
    declare(top);
    declare_manuals(app, top);
    try {
      app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      if (error.get_exit_code() == 0) return app.exit(error);
      std::cerr << printable(error.what()) << "\nRun with --help for more information.\n";
      return 2;
    }
    const Result<> outcome = program.chosen();
    if (!outcome) std::cerr << name << ": " << outcome.error().message << '\n';
    return outcome ? 0 : 1;
  } catch (const std::exception& exception) {
    std::cerr << name << ": " << exception.what() << '\n';
    return 1;
  }
}

}  // namespace sesame::console
