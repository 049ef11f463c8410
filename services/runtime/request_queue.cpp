#include "services/runtime/request_queue.hpp"

#include <boost/asio/post.hpp>

#include "services/runtime/event.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::runtime {
namespace {

// After handling requests for this long, the worker sends their replies and looks for new ones.
constexpr Duration kTimeSlice = std::chrono::milliseconds(1);

}  // namespace

struct RequestQueue::Waiter {
  // The request runs until it has its answer or has to wait for something, and only then does this return.
  void resume(bool gets_turn) {
    has_turn = gets_turn;
    woken.set();
  }

  bool may_shed;
  bool has_turn = false;
  Event woken;
};

awaitable<bool> RequestQueue::wait_for_turn(const std::string& peer, bool may_shed) {
  Waiter waiter{may_shed};
  waiters_.push(peer, &waiter);
  if (!busy_since_) {
    busy_since_ = SteadyClock::now();
    asio::post(loop_, [this] { start_next_requests(); });
  }
  co_await waiter.woken.wait();
  co_return waiter.has_turn;
}

void RequestQueue::start_next_requests() {
  const SteadyClock::time_point began = SteadyClock::now();
  const bool is_overloaded = began > busy_since_.value_or(began) + kOverloadTime;
  while (is_overloaded && waiters_.size() > kMaxWhenOverloaded) {
    Waiter* excess = waiters_.pop_from_largest();
    if (!excess->may_shed) {  // It is answered instead, and the rest of the excess waits for the next turn.
      excess->resume(true);
      break;
    }
    telemetry::add_to(telemetry::Metric::dropped_requests, {{"reason", "overload"}});
    excess->resume(false);
  }
  while (waiters_.size() > 0) {
    waiters_.pop_next()->resume(true);
    if (SteadyClock::now() > began + kTimeSlice) break;
  }
  if (waiters_.size() == 0) {
    busy_since_.reset();
  } else {
    asio::post(loop_, [this] { start_next_requests(); });
  }
}

}  // namespace sesame::runtime
