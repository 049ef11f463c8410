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
  // At most `max_threads` calls run at once.
  explicit BlockingPool(std::size_t max_threads);
  BlockingPool(const BlockingPool&) = delete;
  BlockingPool& operator=(const BlockingPool&) = delete;
  ~BlockingPool();

  // Runs `call` on one of the pool's threads, and resumes the caller on its own event loop. It fails,
  // and does not make the call, if the wait for a thread fails as `Semaphore::acquire` says.
  awaitable<Result<>> run(std::function<void()> call, const OnBehalfOf& client);

  // Does the same for the daemon's own work.
  awaitable<Result<>> run(std::function<void()> call) { return run(std::move(call), own_work_); }

 private:
  class Threads;

  const OnBehalfOf own_work_;
  Semaphore free_threads_;
  std::unique_ptr<Threads> threads_;
};

}  // namespace sesame::runtime
