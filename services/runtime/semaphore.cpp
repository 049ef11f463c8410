#include "services/runtime/semaphore.hpp"

#include <boost/asio/post.hpp>
#include <boost/asio/this_coro.hpp>

#include "services/runtime/event.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::runtime {

struct Semaphore::Waiter {
  // Resumes the waiter on its own event loop, with a permit or with null. Any thread may call this.
  void wake(Semaphore* granted_by) {
    const Loop its_loop = loop;  // The waiter may be gone before `post` returns.
    asio::post(its_loop, [this, granted_by] {
      permit.reset(granted_by);
      woken.set();
    });
  }

  Loop loop;
  Permit permit;
  Event woken;
};

awaitable<Result<Semaphore::Permit>> Semaphore::acquire(const OnBehalfOf& client) {
  const Loop loop = co_await asio::this_coro::executor;
  Waiter waiter{loop};
  {
    const std::scoped_lock lock(mutex_);
    if (free_ > 0) {
      --free_;
      co_return Permit(this);
    }
    waiters_.push(telemetry::peer_group(client.address), &waiter);
    if (waiters_.size() > kMaxWaiting) waiters_.pop_from_largest()->wake(nullptr);
  }
  const SteadyClock::time_point deadline = SteadyClock::now() + kMaxWait;
  co_await waiter.woken.wait();
  if (!waiter.permit || SteadyClock::now() > deadline)
    co_return fail(cause::unreachable, "the server is too busy");
  if (client.has_left && client.has_left()) co_return fail(cause::unreachable, "the client has left");
  co_return std::move(waiter.permit);
}

Semaphore::Permit Semaphore::try_acquire() {
  const std::scoped_lock lock(mutex_);
  if (free_ == 0) return nullptr;
  --free_;
  return Permit(this);
}

// The permit passes straight to the next waiter.
void Semaphore::release() {
  const std::scoped_lock lock(mutex_);
  if (waiters_.size() == 0) {
    ++free_;
  } else {
    waiters_.pop_next()->wake(this);
  }
}

}  // namespace sesame::runtime
