// How far a long job has come, on standard error.
#pragma once

#include "libbase/time.hpp"

namespace sesame::console {

// A job that ends within `interval` prints nothing. A terminal has one line that is rewritten.
class Progress {
 public:
  explicit Progress(std::string doing, Duration interval = Seconds(1))
      : doing_(std::move(doing)), interval_(interval) {}
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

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
