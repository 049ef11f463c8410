// A bounded pool of threads for the calls that block, so that an event loop never has to make one.
#pragma once

#include <functional>
#include <memory>

#include "services/runtime/semaphore.hpp"

namespace sesame::runtime {

// Runs blocking calls for coroutines. A thread is started when it is first needed. Any event loop may use the
// pool, which must outlive the calls.
class BlockingPool {
 public:
  // This many calls may wait for a thread. One more is refused.
  static constexpr std::size_t kMaxWaiting = 1024;

  // A call that has waited this long for a thread is not made, as its client will have asked again by then.
  static constexpr Duration kMaxWait = Seconds(2);

  // At most `max_threads` calls run at once.
  explicit BlockingPool(std::size_t max_threads);
  BlockingPool(const BlockingPool&) = delete;
  BlockingPool& operator=(const BlockingPool&) = delete;
  ~BlockingPool();

  // Runs `call` on one of the pool's threads, and resumes the caller on its own event loop. It fails with
  // `unreachable`, and does not make the call, if the pool is overloaded. It also fails if the call had to
  // wait, and `is_abandoned` then says that nobody wants its result any more.
  awaitable<Result<>> run(std::function<void()> call, std::function<bool()> is_abandoned = nullptr);

 private:
  class Threads;

  Semaphore free_threads_;
  std::unique_ptr<Threads> threads_;
};

}  // namespace sesame::runtime
