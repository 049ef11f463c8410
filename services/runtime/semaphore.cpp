#include "services/runtime/semaphore.hpp"

#include <boost/asio/post.hpp>
#include <boost/asio/this_coro.hpp>

#include "services/runtime/event.hpp"

namespace sesame::runtime {

awaitable<Semaphore::Permit> Semaphore::acquire() {
  const asio::any_io_executor loop = co_await asio::this_coro::executor;
  Event granted;
  {
    const std::scoped_lock lock(mutex_);
    if (free_ > 0) {
      --free_;
      co_return Permit(this);
    }
    waiters_.push_back({loop, &granted});
  }
  co_await granted.wait();
  co_return Permit(this);
}

Semaphore::Permit Semaphore::try_acquire() {
  const std::scoped_lock lock(mutex_);
  if (free_ == 0) return nullptr;
  --free_;
  return Permit(this);
}

std::size_t Semaphore::waiting() const {
  const std::scoped_lock lock(mutex_);
  return waiters_.size();
}

// The permit passes straight to the first waiter, which is resumed on its own event loop.
void Semaphore::release() {
  const std::scoped_lock lock(mutex_);
  if (waiters_.empty()) {
    ++free_;
    return;
  }
  asio::post(waiters_.front().loop, [granted = waiters_.front().granted] { granted->set(); });
  waiters_.pop_front();
}

}  // namespace sesame::runtime
