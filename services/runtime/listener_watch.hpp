// One worker's wait for requests on a listener that all workers share.
#pragma once

#include "services/runtime/connection.hpp"
#include "services/runtime/listener_affinity.hpp"
#include "services/runtime/listeners.hpp"

// clang-format off: this header must follow those above.
#include <boost/asio/posix/stream_descriptor.hpp>
// clang-format on

namespace sesame::runtime {

// Registers a listener with one worker's event loop. Each wait ends early if `stop` is called.
class ListenerWatch {
 public:
  // Borrows the listener and its affinity.
  ListenerWatch(const Loop& loop, const Listener& listener, ListenerAffinity& affinity, std::size_t worker);

  const Listener& listener() const { return *listener_; }

  // Returns whether another worker is keeping up with the listener, so that this one should leave it alone.
  bool belongs_to_another() const { return affinity_->belongs_to_another(worker_, SteadyClock::now()); }

  // Tells the other workers how many requests this one has just taken on.
  void record_taken(std::size_t requests) { affinity_->record_batch(worker_, requests, SteadyClock::now()); }

  // Waits until the listener no longer belongs to another worker.
  awaitable<void> wait_until_needed();

  // Waits until a datagram or a connection has arrived.
  awaitable<void> wait_until_readable();

  // Waits for the given time.
  awaitable<void> pause(Duration time);

  // Ends the present wait.
  void stop();

 private:
  const Listener* listener_;
  ListenerAffinity* affinity_;
  std::size_t worker_;
  asio::posix::basic_stream_descriptor<Loop> socket_;
  Timer timer_;
  bool is_stopped_ = false;
};

}  // namespace sesame::runtime
