// A semaphore that coroutines wait for without blocking their threads.
#pragma once

#include <list>
#include <mutex>

#include "services/runtime/coroutine.hpp"

namespace sesame::runtime {

class Event;

// Hands out a fixed number of permits, in the order in which they were asked for. It is safe for any number
// of threads and event loops.
class Semaphore {
  struct Release {
    void operator()(Semaphore* semaphore) const { semaphore->release(); }
  };

 public:
  // A permit is returned to its semaphore when it is destroyed.
  using Permit = std::unique_ptr<Semaphore, Release>;

  // With one permit, the semaphore is a mutex.
  explicit Semaphore(std::size_t permits = 1) : free_(permits) {}

  // Returns a permit as soon as one is free.
  awaitable<Permit> acquire();

  // Returns a permit, or null if none is free.
  Permit try_acquire();

  // Returns how many coroutines are waiting for a permit.
  std::size_t waiting() const;

 private:
  struct Waiter {
    asio::any_io_executor loop;
    Event* granted;
  };

  void release();

  mutable std::mutex mutex_;
  std::size_t free_;
  std::list<Waiter> waiters_;
};

}  // namespace sesame::runtime
