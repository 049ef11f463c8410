#include "tests/support/shell.hpp"

#include <cstdlib>
#include <stdexcept>

#include "tests/support/results.hpp"

namespace sesame::test {

Shell Shell::with(const std::string& variable, std::string value) const {
  Shell changed = *this;
  changed.variables_[variable] = std::move(value);
  return changed;
}

Shell Shell::within(int seconds) const {
  Shell changed = *this;
#ifdef SESAME_IS_SANITIZED
  seconds *= 3;  // Under a sanitizer a program may take seconds just to start and to end.
#endif
  changed.prefix_ = {"timeout", cat(seconds)};
  return changed;
}

Shell Shell::at_time(Instant now) const {
  Shell changed = with("SESAME_TEST_CLOCK_SHIFT", cat(to_unix(now) - to_unix(current_time())));
  changed.preloaded_ = {built("lib/libshifted_clock.so")};
  return changed;
}

Shell::Arguments Shell::command(const Arguments& arguments) const {
  const char* path = secure_getenv("PATH");
  Arguments whole = prefix_;
  whole.insert(whole.end(),
               {"env", "LC_ALL=C", cat("PATH=", built("bin:"), path == nullptr ? "/usr/bin" : path)});
  for (const auto& [variable, value] : variables_) whole.push_back(cat(variable, "=", value));
  Arguments preloaded;
#ifdef SESAME_PRELOAD
  // AddressSanitizer's runtime must be the first library that is loaded. Another project's program needs it
  // in order to load the plug-in, and leaks as it likes.
  const bool is_ours = arguments.at(0).starts_with("sesame");
  if (!is_ours || !preloaded_.empty()) preloaded.emplace_back(SESAME_PRELOAD);
  if (!is_ours) whole.emplace_back("ASAN_OPTIONS=detect_leaks=0");
#endif
  preloaded.insert(preloaded.end(), preloaded_.begin(), preloaded_.end());
  if (!preloaded.empty()) whole.push_back("LD_PRELOAD=" + join(preloaded, ":"));
  whole.insert(whole.end(), arguments.begin(), arguments.end());
  return whole;
}

Outcome Shell::run(const Arguments& arguments, std::string_view input) const {
  Outcome outcome = test::run(command(arguments), input);
  expect_no_sanitizer_report(outcome.err);
  return outcome;
}

std::string Shell::must_run(const Arguments& arguments, std::string_view input) const {
  Outcome outcome = run(arguments, input);
  if (outcome.status == 0) return std::move(outcome.out);
  throw std::runtime_error(
      cat(join(arguments, " "), ": status ", outcome.status, "\n", outcome.out, outcome.err));
}

std::unique_ptr<Process> Shell::start(const Arguments& arguments) const {
  return std::make_unique<Process>(command(arguments));
}

void Shell::enter() const {
  for (const auto& [variable, value] : variables_) {
    // NOLINTNEXTLINE(concurrency-mt-unsafe): tests start their threads later.
    setenv(variable.c_str(), value.c_str(), 1);
  }
}

std::string built(std::string_view path) {
  return cat(SESAME_BUILD_FOLDER "/", path);
}

std::string in_source(std::string_view path) {
  return cat(SESAME_SOURCE_FOLDER "/", path);
}

::testing::AssertionResult ends_with_error(const Outcome& outcome, int status, std::string_view words) {
  if (outcome.status == status) return contains(outcome.err, words);
  return ::testing::AssertionFailure() << "it ended with status " << outcome.status << ":\n"
                                       << outcome.out << outcome.err;
}

}  // namespace sesame::test
