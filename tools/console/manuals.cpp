#include "tools/console/manuals.hpp"

#include "libbase/text.hpp"
#include "libbase/version.hpp"

namespace sesame::console {
namespace {

std::string roff(std::string_view text) {
  std::string out = "\\&";
  for (const char c : text) {
    if (c == '-' || c == '\\') out += '\\';
    out += c == '\\' ? 'e' : c;
  }
  return out;
}

std::string parameter_list(const Synopsis& command) {
  std::string out;
  for (const Synopsis::Parameter& parameter : command.parameters) {
    const bool is_option = parameter.name.starts_with('-');
    out += cat(".TP\n", is_option ? "\\fB" : "\\fI", roff(parameter.name), "\\fR",
               is_option && parameter.takes_value ? " \\fIVALUE\\fR" : "", "\n", roff(parameter.description),
               parameter.is_required && is_option ? " (required)" : "", "\n");
  }
  return out;
}

std::string command_sections(const Synopsis& parent, const std::string& prefix) {
  std::string out;
  for (const Synopsis& command : parent.commands) {
    std::string usage = cat(prefix, " ", command.name);
    if (!command.commands.empty()) {
      out += command_sections(command, usage);
      continue;
    }
    for (const Synopsis::Parameter& parameter : command.parameters) {
      if (parameter.name.starts_with('-')) continue;
      usage += parameter.is_required ? cat(" ", parameter.name) : cat(" [", parameter.name, "]");
    }
    out += cat(".SS \"", roff(usage), "\"\n", roff(command.description), ".\n", parameter_list(command));
  }
  return out;
}

// Gives, for each command, its path among the shell's patterns and the words that may follow it.
std::string word_cases(const Synopsis& command, const std::string& path) {
  std::vector<std::string> words{"--help"};
  std::string inner;
  for (const Synopsis::Parameter& parameter : command.parameters) {
    if (parameter.name.starts_with('-')) words.push_back(parameter.name);
  }
  for (const Synopsis& next : command.commands) {
    words.push_back(next.name);
    inner += word_cases(next, cat(path, "/", next.name));
  }
  return cat("    ", path, ") echo '", join(words, " "), "' ;;\n", inner);
}

// Both shells run this. It takes the words so far, and prints those that may come next.
std::string next_words_function(const Synopsis& program) {
  const std::string after = cat("_", program.name, "_after");
  return cat(after, "() {\n  case $1 in\n", word_cases(program, "top"), "    *) return 1 ;;\n  esac\n}\n\n_",
             program.name, "_next() {\n  local at=top word\n  for word in \"$@\"; do\n    if ", after,
             " \"$at/$word\" >/dev/null; then at=$at/$word; fi\n  done\n  ", after, " \"$at\"\n}\n\n");
}

}  // namespace

std::string manual_page(const Synopsis& program) {
  return cat(
      ".TH ", program.name, R"( 1 "" ")", version_line("Sesame"), "\"\n.SH NAME\n", program.name, " \\- ",
      roff(program.description), "\n.SH SYNOPSIS\n.B ", program.name,
      "\n\\fICOMMAND\\fR [\\fIOPTION\\fR]...\n", program.parameters.empty() ? "" : ".SH OPTIONS\n",
      parameter_list(program), ".SH COMMANDS\n", command_sections(program, program.name),
      ".SH STANDARD INPUT AND OUTPUT\nIn place of a file, \\- means standard input or standard output.\n"
      "Only one argument can read standard input.\n"
      "When a file goes to standard output, the report goes to standard error.\n"
      "Secrets are never written to a terminal.\n"
      ".SH ENVIRONMENT\n.TP\n.B SESAME_CONFIG\nThe settings; by default /etc/sesame/sesame.toml.\n"
      ".SH EXIT STATUS\n0 for success, 1 for a refusal or failure, and 2 for wrong usage.\n"
      ".SH SEE ALSO\n.BR sesame.toml (5),\n.BR sesame\\-daemons (8),\nand the guides in "
      "/usr/share/doc/sesame.\n");
}

std::string bash_completion(const Synopsis& program) {
  return cat(next_words_function(program), "_", program.name,
             "() {\n  mapfile -t COMPREPLY < <(compgen -W \"$(_", program.name,
             "_next \"${COMP_WORDS[@]:1:COMP_CWORD-1}\")\" -- \"${COMP_WORDS[COMP_CWORD]}\")\n}\n\n",
             "complete -o default -F _", program.name, " ", program.name, "\n");
}

std::string zsh_completion(const Synopsis& program) {
  return cat("#compdef ", program.name, "\n\n", next_words_function(program), "compadd -- $(_", program.name,
             "_next \"${(@)words[2,CURRENT-1]}\") || _files\n");
}

}  // namespace sesame::console
