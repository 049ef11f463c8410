// Which worker takes a listener's requests. While one keeps up, the others leave them to it: to share a load
// that one can bear would make small batches, and wake every worker for each request. Any thread.
#pragma once

#include <atomic>
#include <chrono>

#include "services/runtime/batch.hpp"

namespace sesame::runtime {

class Lead {
 public:
  using Clock = std::chrono::steady_clock;

  // How often the others ask again.
  static constexpr std::chrono::milliseconds kRest{1};

  // Whoever has not been back for more within this is too busy, or held up.
  static constexpr std::chrono::milliseconds kTimeout{2};

  // A full batch may have left some behind, and then all are needed.
  void took(std::size_t worker, std::size_t requests, Clock::time_point now) {
    if (requests == 0) return;
    worker_ = worker;
    until_ = requests < kMaxBatchRequests ? now + kTimeout : now;
  }

  // The answer may be out of date, which costs at most one rest.
  bool is_anothers(std::size_t worker, Clock::time_point now) const {
    return worker_ != worker && now < until_.load();
  }

 private:
  std::atomic<std::size_t> worker_ = 0;
  std::atomic<Clock::time_point> until_;
};

}  // namespace sesame::runtime
