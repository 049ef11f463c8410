#include "tests/support/command.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>
#include <system_error>

#include "tests/support/temporary_folder.hpp"

namespace sesame::test {

// The three streams are files, so no amount of output can block either side.
Outcome run(std::vector<std::string> arguments, std::string_view input) {
  const TemporaryFolder folder;
  std::vector<char*> argv(arguments.size() + 1);
  std::ranges::transform(arguments, argv.begin(), [](std::string& argument) { return argument.data(); });

  posix_spawn_file_actions_t streams{};
  posix_spawn_file_actions_init(&streams);
  posix_spawn_file_actions_addopen(&streams, STDIN_FILENO, folder.write("in", input).c_str(), O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&streams, STDOUT_FILENO, folder.write("out", "").c_str(), O_WRONLY, 0);
  posix_spawn_file_actions_addopen(&streams, STDERR_FILENO, folder.write("err", "").c_str(), O_WRONLY, 0);
  pid_t child = 0;
  const int problem = posix_spawnp(&child, arguments.at(0).c_str(), &streams, nullptr, argv.data(), environ);
  posix_spawn_file_actions_destroy(&streams);
  if (problem != 0) throw std::system_error(problem, std::generic_category(), "cannot run " + arguments[0]);

  int status = 0;
  while (waitpid(child, &status, 0) != child) {
    if (errno != EINTR)
      throw std::system_error(errno, std::generic_category(), "waiting for " + arguments[0]);
  }
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), folder.read("out"),
          folder.read("err")};
}

std::string must_run(const std::vector<std::string>& arguments, std::string_view input) {
  Outcome outcome = run(arguments, input);
  if (outcome.status != 0) {
    throw std::runtime_error(
        cat(join(arguments, " "), ": status ", outcome.status, "\n", outcome.out, outcome.err));
  }
  return std::move(outcome.out);
}

}  // namespace sesame::test
