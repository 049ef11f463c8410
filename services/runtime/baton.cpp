#include "services/runtime/baton.hpp"

#include <utility>

#include "libbase/crypto/spare_contexts.hpp"

namespace sesame::runtime {
namespace {

// A call loses the loop after between one and two of these.
constexpr std::chrono::milliseconds kSlowCall(5);
constexpr std::size_t kMaxThreads = 16;

}  // namespace

void Baton::start(Loop loop) {
  loop_ = std::move(loop);
  const Lock lock(mutex_);
  start_thread(true);
  start_thread(false);
}

Baton::~Baton() {
  {
    const Lock lock(mutex_);
    is_stopping_ = true;
  }
  changed_.notify_all();
  threads_.clear();
}

void Baton::start_thread(bool runs_at_once) {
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

std::uint64_t Baton::step_aside() {
  const Lock lock(mutex_);
  if (std::exchange(is_watcher_asleep_, false) || returning_ > 0) changed_.notify_all();
  return aside_ = ++tickets_;
}

void Baton::come_back(std::uint64_t ticket) {
  Lock lock(mutex_);
  if (aside_ == ticket) {
    aside_ = 0;
    return;
  }
  ++returning_;
  loop_.post([this] { make_way(); });
  changed_.wait(lock, [this] { return !is_held_ || aside_ != 0; });
  --returning_;
  take(lock);
}

void Baton::make_way() {
  {
    const Lock lock(mutex_);
    if (returning_ == 0) return;
    is_held_ = false;
    ++in_reserve_;
    changed_.notify_all();
  }
  stand_by();
}

// Returns with the baton: from a holder that is slow, or at the end, for the loop to find itself stopped.
void Baton::stand_by() {
  const Lock turn(watching_);
  Lock lock(mutex_);
  while (!is_stopping_) {
    const std::uint64_t seen = tickets_;
    changed_.wait_for(lock, kSlowCall, [this] { return is_stopping_; });
    if (tickets_ != seen) continue;
    if (aside_ != 0) break;
    is_watcher_asleep_ = true;  // So that an idle daemon uses no CPU.
    changed_.wait(lock, [this] { return is_stopping_ || !is_watcher_asleep_; });
  }
  if (is_stopping_) changed_.wait(lock, [this] { return !is_held_; });
  if (--in_reserve_ == 0 && !is_stopping_ && threads_.size() < kMaxThreads) start_thread(false);
  take(lock);
}

void Baton::take(Lock& lock) {
  is_held_ = true;
  const bool is_takeover = std::exchange(aside_, 0) != 0;
  lock.unlock();
  if (is_takeover) loop_.on_takeover();
}

}  // namespace sesame::runtime
