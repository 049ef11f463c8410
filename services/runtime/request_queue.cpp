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
  Event woken;
  bool has_turn = false;
};

awaitable<bool> RequestQueue::wait_for_turn(const std::string& quota_key, bool may_shed) {
  auto found = by_key_.find(quota_key);
  if (found == by_key_.end()) {
    const auto added = peers_.insert(peers_.end(), {quota_key, may_shed});
    found = by_key_.emplace(added->quota_key, added).first;
  }
  Waiter waiter;
  found->second->waiters.push_back(&waiter);
  ++size_;
  if (!busy_since_) {
    busy_since_ = SteadyClock::now();
    asio::post(loop_, [this] { start_next_requests(); });
  }
  co_await waiter.woken.wait();
  co_return waiter.has_turn;
}

// A request that is resumed here runs until it has its answer or has to wait for something.
void RequestQueue::start_next_requests() {
  const SteadyClock::time_point began = SteadyClock::now();
  if (began > busy_since_.value() + kOverloadTime) shed_excess();
  while (size_ > 0) {
    peers_.splice(peers_.end(), peers_, peers_.begin());
    resume_oldest(std::prev(peers_.end()), true);
    if (SteadyClock::now() > began + kTimeSlice) break;
  }
  if (size_ == 0) {
    busy_since_.reset();
  } else {
    asio::post(loop_, [this] { start_next_requests(); });
  }
}

void RequestQueue::shed_excess() {
  while (size_ > kMaxWhenOverloaded) {
    const auto largest = std::ranges::max_element(
        peers_, {}, [](const PeerQueue& peer) { return peer.may_shed ? peer.waiters.size() : 0; });
    if (!largest->may_shed) return;
    telemetry::add_to(telemetry::Metric::dropped_requests, {{"reason", "overload"}});
    resume_oldest(largest, false);
  }
}

void RequestQueue::resume_oldest(Peers::iterator peer, bool has_turn) {
  Waiter* waiter = peer->waiters.front();
  peer->waiters.pop_front();
  --size_;
  if (peer->waiters.empty()) {
    by_key_.erase(peer->quota_key);
    peers_.erase(peer);
  }
  waiter->has_turn = has_turn;
  waiter->woken.set();
}

}  // namespace sesame::runtime
