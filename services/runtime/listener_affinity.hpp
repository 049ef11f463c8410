// Decides which worker takes a listener's requests. While one worker keeps up, the others leave the listener
// to it, as sharing a light load would make small batches and wake every worker for each request.
#pragma once

#include <atomic>
#include <chrono>

#include "services/runtime/batch.hpp"

namespace sesame::runtime {

// Records which worker last took requests from one listener. It is safe for any number of threads.
class ListenerAffinity {
 public:
  using Clock = std::chrono::steady_clock;

  // How often the other workers check whether they are needed. To wake for that costs as much as a request.
  static constexpr std::chrono::milliseconds kRecheckInterval{5};

  // A worker that has not come back for more requests within this time is busy or blocked, and loses the
  // listener.
  static constexpr std::chrono::milliseconds kTimeout{2};

  // Records that `worker` has taken some requests. A full batch may have left more waiting, so it opens the
  // listener to all workers.
  void record_batch(std::size_t worker, std::size_t requests, Clock::time_point now) {
    if (requests == 0) return;
    worker_ = worker;
    until_ = requests < kMaxBatchRequests ? now + kTimeout : now;
  }

  // Returns whether `worker` should leave the listener alone. The answer may be out of date, which costs at
  // most one `kRecheckInterval`.
  bool belongs_to_another(std::size_t worker, Clock::time_point now) const {
    return worker_ != worker && now < until_.load();
  }

 private:
  std::atomic<std::size_t> worker_ = 0;
  std::atomic<Clock::time_point> until_;
};

}  // namespace sesame::runtime
