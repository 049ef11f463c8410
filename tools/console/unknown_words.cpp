#include "tools/console/unknown_words.hpp"

#include <algorithm>

#include "libbase/text.hpp"

namespace sesame::console {
namespace {

// A word that begins exactly one name is taken to be short for it.
template <class Named>
std::string suggestion_among(std::string_view typed, const std::vector<Named>& known) {
  std::vector<std::string> names;
  std::vector<std::string> completions;
  for (const Named& each : known) {
    names.push_back(each.name);
    if (each.name.starts_with(typed)) completions.push_back(each.name);
  }
  return suggestion(completions.size() == 1 ? completions.front() : typed, names);
}

std::string commands_of(const Synopsis& parent, const std::string& path) {
  std::vector<std::string> names(parent.commands.size());
  std::ranges::transform(parent.commands, names.begin(), &Synopsis::name);
  return cat("the commands of `", path, "` are ", join(names));
}

}  // namespace

std::optional<std::string> find_unknown_word(const Synopsis& program, std::span<char*> words) {
  const Synopsis* command = &program;
  std::string path = program.name;
  // A command takes the options of the commands above it too.
  std::vector<Synopsis::Parameter> options = program.parameters;
  options.push_back({"--help"});
  bool asks_for_text = false;
  for (std::size_t at = 0; at < words.size(); ++at) {
    const std::string_view word = words[at];
    if (word == "--") return std::nullopt;
    asks_for_text = asks_for_text || word == "-h" || word == "--help" || word == "--version";
    if (word.starts_with("--")) {
      const std::string_view name = word.substr(0, word.find('='));
      const auto option = std::ranges::find(options, name, &Synopsis::Parameter::name);
      if (option == options.end())
        return cat("`", path, "` has no option ", quote(name), suggestion_among(name, options));
      if (option->takes_value && name == word) ++at;
    } else if (!command->commands.empty() && word != "-h") {
      const auto next = std::ranges::find(command->commands, word, &Synopsis::name);
      if (next == command->commands.end()) {
        const std::string nearest = suggestion_among(word, command->commands);
        return cat("unknown command ", quote(word), nearest, "; ", commands_of(*command, path));
      }
      command = &*next;
      path += cat(" ", command->name);
      options.insert(options.end(), command->parameters.begin(), command->parameters.end());
    }
  }
  if (command->commands.empty() || asks_for_text) return std::nullopt;
  return cat("a command is required; ", commands_of(*command, path));
}

}  // namespace sesame::console
