// A program that runs in the background for part of a test, and never outlives it.
#pragma once

#include <functional>

#include "tests/support/command.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {

class Process {
 public:
  explicit Process(std::vector<std::string> arguments);
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  pid_t id() const { return id_; }
  bool is_running();
  void signal(int number);

  // So far.
  std::string out() const { return folder_.read("out"); }
  std::string err() const { return folder_.read("err"); }

  // These end the test if what they wait for does not come.
  void wait_for_out(std::string_view words) { wait_for("out", words); }
  void wait_for_err(std::string_view words) { wait_for("err", words); }
  Outcome wait();

 private:
  void wait_for(std::string_view stream, std::string_view words);

  TemporaryFolder folder_;
  std::string command_;
  pid_t id_ = 0;
  std::optional<int> status_;
};

// Asks again and again. False if `condition` has still not come true after a minute.
bool eventually(const std::function<bool()>& condition);

// A sanitizer's exit status looks like any refusal's, so its report is what must be looked for.
void expect_no_sanitizer_report(const std::string& standard_error);

}  // namespace sesame::test
