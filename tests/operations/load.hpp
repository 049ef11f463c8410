// Steady requests in the background, none of which may fail.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

namespace sesame::test {

class Load {
 public:
  // A round fails by throwing, as `must_run` does, and that fails the test.
  explicit Load(std::function<void()> round);

  // Returns once a whole round that began after this call has ended.
  void wait_for_round() const;

 private:
  std::atomic<int> rounds_ = 0;
  std::jthread thread_;
};

}  // namespace sesame::test
