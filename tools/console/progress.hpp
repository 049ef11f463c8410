// How far a long job has come, on standard error.
#pragma once

#include "libbase/time.hpp"

namespace sesame::console {

// Prints a job's progress once in each `interval`, so a shorter job prints nothing. On a terminal it rewrites
// one line.
class Progress {
 public:
  explicit Progress(std::string doing, Duration interval = Seconds(1))
      : doing_(std::move(doing)), interval_(interval) {}
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // Notes that `done` of `all` steps are complete.
  void update(std::size_t done, std::size_t all);

 private:
  using Clock = std::chrono::steady_clock;

  std::string doing_;
  Duration interval_;
  Clock::time_point shown_at_ = Clock::now();
  bool has_shown_ = false;
  bool is_line_open_ = false;
};

}  // namespace sesame::console
