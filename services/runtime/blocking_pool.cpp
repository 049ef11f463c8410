#include "services/runtime/blocking_pool.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <thread>

namespace sesame::runtime {

// Keeps as many threads as there have ever been calls at once. `asio::thread_pool` would start them all at
// the outset, and most daemons never need more than one.
class BlockingPool::Threads {
 public:
  Threads() = default;
  Threads(const Threads&) = delete;
  Threads& operator=(const Threads&) = delete;
  ~Threads() { work_.reset(); }

  awaitable<void> run(const std::function<void()>& call) {
    {
      const std::scoped_lock lock(mutex_);
      if (++calls_ > threads_.size()) threads_.emplace_back([this] { queue_.run(); });
    }
    co_await asio::co_spawn(queue_.get_executor(), as_coroutine(call), kAwait);
    const std::scoped_lock lock(mutex_);
    --calls_;
  }

 private:
  static awaitable<void> as_coroutine(const std::function<void()>& call) {
    call();
    co_return;
  }

  asio::io_context queue_;
  asio::executor_work_guard<asio::io_context::executor_type> work_{queue_.get_executor()};
  std::mutex mutex_;
  std::size_t calls_ = 0;
  std::vector<std::jthread> threads_;  // They are last, so that they end before the queue is destroyed.
};

BlockingPool::BlockingPool(std::size_t max_threads)
    : free_threads_(max_threads), threads_(std::make_unique<Threads>()) {}

BlockingPool::~BlockingPool() = default;

awaitable<Result<>> BlockingPool::run(std::function<void()> call, const OnBehalfOf& client) {
  CO_TRY_ASSIGN(thread, co_await free_threads_.acquire(client));
  co_await threads_->run(call);
  co_return Result<>();
}

}  // namespace sesame::runtime
