#include "tools/console/file_arguments.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <utility>

#include "libbase/causes/context.hpp"
#include "libbase/standard_streams.hpp"

namespace sesame::console {
namespace {

using Dash = FileParameter::Dash;

constexpr std::size_t kPipeBlockSize = 65536;

// Puts a private file in memory in the place of standard input. Unlike a pipe or a socket it can be opened by
// its path and read twice, and it passes the checks on a file of keys.
Result<> copy_standard_input(std::size_t limit) {
  if (fcntl(STDIN_FILENO, F_GETFD) < 0) return system_failure("");
  const auto too_long = [limit] {
    return fail(cause::limit_exceeded, "it is longer than ", limit, " bytes");
  };
  if (struct stat status{}; fstat(STDIN_FILENO, &status) == 0 && std::cmp_greater(status.st_size, limit))
    return too_long();
  const Descriptor copy(memfd_create("standard input", MFD_CLOEXEC));
  if (copy.get() < 0 || fchmod(copy.get(), kPrivateFile) != 0) return system_failure("");
  Secret block(kPipeBlockSize);
  for (std::size_t total = 0;;) {
    const ssize_t count = read(STDIN_FILENO, block.span().data(), block.size());
    if (count == 0) break;
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) return system_failure("");
    total += static_cast<std::size_t>(count);
    if (total > limit) return too_long();
    TRY(write_all(copy, block.view().first(static_cast<std::size_t>(count))));
  }
  if (dup2(copy.get(), STDIN_FILENO) < 0) return system_failure("");
  return {};
}

Result<> reserve_standard_output(const FileParameter& parameter) {
  // If it were closed, the next file to be opened would take its number and be written to.
  if (fcntl(STDOUT_FILENO, F_GETFD) < 0) return system_failure("cannot write to standard output");
  if (parameter.dash == Dash::secret_output && isatty(STDOUT_FILENO) != 0) {
    return fail(
        cause::bad_usage, parameter.name,
        " holds secrets, which are not written to a terminal; pipe them to a program, or name a file");
  }
  // A reader that has gone must fail the write, and not end the program in the middle of a change.
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  std::cout.rdbuf(std::cerr.rdbuf());
  return {};
}

}  // namespace

Result<> prepare_standard_streams(const std::vector<FileParameter>& parameters) {
  const FileParameter* reader = nullptr;
  std::string* input_path = nullptr;
  for (const FileParameter& parameter : parameters) {
    for (std::string* value : parameter.values()) {
      if (*value != kStandardStream) continue;
      if (parameter.dash == Dash::refused) {
        return fail(cause::bad_usage, parameter.name, " cannot be -, as ", parameter.why_refused,
                    "; write ./- if that is really its name");
      }
      if (parameter.dash == Dash::output || parameter.dash == Dash::secret_output) {
        TRY(reserve_standard_output(parameter));
      } else if (reader != nullptr) {
        return fail(cause::bad_usage, "standard input can be read only once, but - is given for ",
                    reader->name, " and for ", parameter.name);
      } else {
        reader = &parameter;
        input_path = value;
      }
    }
  }
  if (reader == nullptr || reader->dash == Dash::streamed_input) return {};
  *input_path = kStandardInputPath;
  return copy_standard_input(reader->max_input_size).within("cannot read standard input");
}

}  // namespace sesame::console
