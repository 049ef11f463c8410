// Shares one worker's time among the peers that are connected to it, and sheds requests when it cannot keep
// up.
#pragma once

#include <optional>

#include "services/runtime/coroutine.hpp"
#include "services/runtime/fair_queue.hpp"

namespace sesame::runtime {

// Holds the requests that have been read from connections, until it is their turn to be handled. Peers take
// turns, so one that sends many requests delays mostly its own. Only one event loop may use it.
class RequestQueue {
 public:
  // A queue that has not been empty for this long is overloaded. A burst that ends sooner is answered in
  // full.
  static constexpr Duration kOverloadTime = std::chrono::milliseconds(500);

  // An overloaded queue is cut down to this many requests, so that it answers them before their clients have
  // given up. Until then, only the limit on connections bounds it.
  static constexpr std::size_t kMaxWhenOverloaded = 256;

  explicit RequestQueue(Loop loop) : loop_(std::move(loop)) {}

  // Waits until a request may begin. `peer` names its sender, which is an address or a local user. Returns
  // false if the request has been shed instead, and the caller then closes the connection without a reply.
  // The oldest requests of the peer that has most are shed first. Only one that sets `may_shed` is ever shed.
  awaitable<bool> wait_for_turn(const std::string& peer, bool may_shed);

  // Returns how many requests are waiting.
  std::size_t size() const { return waiters_.size(); }

 private:
  struct Waiter;

  void start_next_requests();

  Loop loop_;

  // Each waiter lives in the coroutine that waits.
  FairQueue<Waiter*> waiters_;

  // This is set from the moment that the queue gets a request until it is found empty.
  std::optional<SteadyClock::time_point> busy_since_;
};

}  // namespace sesame::runtime
