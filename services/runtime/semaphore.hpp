// A semaphore that coroutines wait for without blocking their threads, fairly and within bounds.
#pragma once

#include <functional>
#include <mutex>

#include "services/runtime/coroutine.hpp"
#include "services/runtime/fair_queue.hpp"

namespace sesame::runtime {

// Says on whose behalf a coroutine waits. It is empty for the daemon's own work.
struct OnBehalfOf {
  // This is the client's address, as `Peer::address` has it.
  std::string_view address;

  // If this is set, it says whether the client has left. It is called on the coroutine's own event loop.
  std::function<bool()> has_left;
};

// Hands out a fixed number of permits. When coroutines have to wait, their peers take turns. It is safe for
// any number of threads and event loops.
class Semaphore {
  struct Release {
    void operator()(Semaphore* semaphore) const { semaphore->release(); }
  };

 public:
  // This many coroutines may wait. With one more, the oldest of the peer that has most is refused.
  static constexpr std::size_t kMaxWaiting = 1024;

  // A coroutine whose turn comes after this long is refused, as its client will have asked again by then.
  static constexpr Duration kMaxWait = Seconds(2);

  // A permit is returned to its semaphore when it is destroyed.
  using Permit = std::unique_ptr<Semaphore, Release>;

  // With one permit, the semaphore is a mutex.
  explicit Semaphore(std::size_t permits = 1) : free_(permits) {}

  // Returns a permit as soon as one is free. It fails with `unreachable` beyond either bound above, and if
  // the client has left during the wait.
  awaitable<Result<Permit>> acquire(const OnBehalfOf& client);

  // Returns a permit, or null if none is free.
  Permit try_acquire();

 private:
  struct Waiter;

  void release();

  std::mutex mutex_;
  std::size_t free_;

  // Each waiter lives in the coroutine that waits.
  FairQueue<Waiter*> waiters_;
};

}  // namespace sesame::runtime
