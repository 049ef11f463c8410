#include "tests/support/process.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <stdexcept>

#include "tests/support/results.hpp"

namespace sesame::test {

Process::Process(std::vector<std::string> arguments) : command_(join(arguments, " ")) {
  std::vector<char*> argv(arguments.size() + 1);
  std::ranges::transform(arguments, argv.begin(), [](std::string& argument) { return argument.data(); });
  const Descriptor in = must(open_file(folder_.write("in", ""), O_RDONLY));
  const Descriptor out = must(open_file(folder_.write("out", ""), O_WRONLY | O_APPEND));
  const Descriptor err = must(open_file(folder_.write("err", ""), O_WRONLY | O_APPEND));
  id_ = fork();
  if (id_ < 0) must<void>(system_failure(cat("cannot start ", command_)));
  if (id_ > 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);  // For a test that crashes.
  dup2(in.get(), STDIN_FILENO);
  dup2(out.get(), STDOUT_FILENO);
  dup2(err.get(), STDERR_FILENO);
  execvp(argv[0], argv.data());
  _exit(127);
}

Process::~Process() {
  signal(SIGKILL);
  if (!status_) waitpid(id_, nullptr, 0);
  expect_no_sanitizer_report(err());
}

bool Process::is_running() {
  if (int status = 0; !status_ && waitpid(id_, &status, WNOHANG) == id_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !status_;
}

void Process::signal(int number) {
  if (is_running()) kill(id_, number);
}

void Process::wait_for(std::string_view stream, std::string_view words) {
  const auto has_come = [&] { return folder_.read(stream).find(words) != std::string::npos; };
  if (eventually([&] { return has_come() || !is_running(); }) && has_come()) return;
  throw std::runtime_error(cat(command_, " never printed ", quote(words), "\n", out(), err()));
}

Outcome Process::wait() {
  if (!eventually([&] { return !is_running(); })) {
    throw std::runtime_error(cat(command_, " does not end\n", out(), err()));
  }
  return {*status_, out(), err()};
}

bool eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    poll(nullptr, 0, 3);
  }
  return true;
}

void expect_no_sanitizer_report(const std::string& standard_error) {
  for (const char* sign : {"Sanitizer", "runtime error:", "ASan runtime"}) {
    EXPECT_EQ(standard_error.find(sign), std::string::npos) << standard_error;
  }
}

}  // namespace sesame::test
