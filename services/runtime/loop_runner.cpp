#include "services/runtime/loop_runner.hpp"

#include <utility>

#include "libbase/crypto/spare_contexts.hpp"

namespace sesame::runtime {
namespace {

// A call loses the loop after between one and two of these.
constexpr std::chrono::milliseconds kSlowCall(5);
constexpr std::size_t kMaxThreads = 16;

}  // namespace

void LoopRunner::start(Loop loop) {
  loop_ = std::move(loop);
  const Lock lock(mutex_);
  start_thread(true);
  start_thread(false);
}

LoopRunner::~LoopRunner() {
  {
    const Lock lock(mutex_);
    is_stopping_ = true;
  }
  changed_.notify_all();
  threads_.clear();
}

void LoopRunner::start_thread(bool runs_at_once) {
  if (!runs_at_once) ++in_reserve_;
  threads_.emplace_back([this, runs_at_once] {
    const crypto::SpareContexts spares;
    if (!runs_at_once) stand_by();
    loop_.run();
    const Lock lock(mutex_);
    is_held_ = false;
    changed_.notify_all();
  });
}

std::uint64_t LoopRunner::begin_blocking() {
  const Lock lock(mutex_);
  if (std::exchange(is_watcher_asleep_, false) || returning_ > 0) changed_.notify_all();
  return blocking_call_ = ++tickets_;
}

void LoopRunner::end_blocking(std::uint64_t ticket) {
  Lock lock(mutex_);
  if (blocking_call_ == ticket) {
    blocking_call_ = 0;
    return;
  }
  ++returning_;
  loop_.post([this] { yield_loop(); });
  changed_.wait(lock, [this] { return !is_held_ || blocking_call_ != 0; });
  --returning_;
  take(lock);
}

void LoopRunner::yield_loop() {
  {
    const Lock lock(mutex_);
    if (returning_ == 0) return;
    is_held_ = false;
    ++in_reserve_;
    changed_.notify_all();
  }
  stand_by();
}

// Returns when this thread has the loop: taken from a slow thread, or at the end, when the loop has stopped.
void LoopRunner::stand_by() {
  const Lock turn(watching_);
  Lock lock(mutex_);
  while (!is_stopping_) {
    const std::uint64_t seen = tickets_;
    changed_.wait_for(lock, kSlowCall, [this] { return is_stopping_; });
    if (tickets_ != seen) continue;
    if (blocking_call_ != 0) break;
    is_watcher_asleep_ = true;  // So that an idle daemon uses no CPU.
    changed_.wait(lock, [this] { return is_stopping_ || !is_watcher_asleep_; });
  }
  if (is_stopping_) changed_.wait(lock, [this] { return !is_held_; });
  if (--in_reserve_ == 0 && !is_stopping_ && threads_.size() < kMaxThreads) start_thread(false);
  take(lock);
}

void LoopRunner::take(Lock& lock) {
  is_held_ = true;
  const bool is_takeover = std::exchange(blocking_call_, 0) != 0;
  lock.unlock();
  if (is_takeover) loop_.on_takeover();
}

}  // namespace sesame::runtime
