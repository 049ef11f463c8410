#include "services/runtime/dispatcher.hpp"

#include <boost/asio/post.hpp>

#include "services/runtime/upstream.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::runtime {

// Requests that are being answered together. While it lives, the worker counts as busy with them.
class Dispatcher::Assignment {
 public:
  explicit Assignment(Dispatcher& dispatcher)
      : dispatcher_(&dispatcher),
        generation_(dispatcher.generation()),
        upstream_(dispatcher.upstream_for(generation_->traffic)),
        began_(dispatcher.began_.insert(dispatcher.began_.end(), SteadyClock::now())) {}
  Assignment(const Assignment&) = delete;
  Assignment& operator=(const Assignment&) = delete;
  ~Assignment() { dispatcher_->began_.erase(began_); }

  // To refuse a datagram that the upstream has no room for would take time from those that can be served, and
  // its client will send it again.
  bool must_drop(const ReceivedRequest& received) const {
    const auto is_for_upstream = generation_->traffic.is_for_upstream;
    return is_upstream_busy_ && received.peer.by_datagram && is_for_upstream != nullptr &&
           is_for_upstream(received.message);
  }

  Request request_for(const ReceivedRequest& received, ClientConnection* connection) const {
    return {received.message,    received.peer,   current_time(), received.received,
            *dispatcher_->pool_, upstream_.get(), connection};
  }

  awaitable<Secret> answer(const Request& request) const {
    return dispatcher_->audit_.answer_and_record(*generation_->handlers.at(dispatcher_->worker_), request,
                                                 generation_->audit);
  }

 private:
  Dispatcher* dispatcher_;

  // These two pointers keep the handler and its upstream alive across a reload.
  std::shared_ptr<const ServiceGeneration> generation_;
  std::shared_ptr<UpstreamClient> upstream_;

  // This is decided once for a whole batch. Filling each place as it fell free would send the upstream ever
  // smaller batches, which cost it most when it is overloaded.
  bool is_upstream_busy_ = upstream_ && !upstream_->has_room_for_batch();

  std::list<SteadyClock::time_point>::iterator began_;
};

struct Dispatcher::BatchProgress {
  BatchProgress(Dispatcher& dispatcher, Batch its_batch)
      : assignment(dispatcher), batch(std::move(its_batch)) {
    ready.reserve(unanswered);
  }

  void send_ready() {
    if (!ready.empty()) batch.send(std::exchange(ready, {}), unanswered == 0);
  }

  Assignment assignment;
  Batch batch;
  std::size_t unanswered = batch.requests.size();
  std::vector<NumberedReply> ready;
};

awaitable<Secret> Dispatcher::answer(const ReceivedRequest& received, ClientConnection* connection) {
  const Assignment assignment(*this);
  const Request request = assignment.request_for(received, connection);
  co_return co_await assignment.answer(request);
}

void Dispatcher::answer_batch(Batch batch) {
  const auto progress = std::make_shared<BatchProgress>(*this, std::move(batch));
  std::int64_t dropped = 0;
  for (std::size_t number = 0; number < progress->batch.requests.size(); ++number) {
    if (progress->assignment.must_drop(progress->batch.requests[number])) {
      ++dropped;
      add_reply(progress, {number, Secret()});
    } else {
      spawn(loop_, answer_in_batch(progress, number));
    }
  }
  if (dropped > 0) telemetry::add_to(telemetry::Metric::dropped_requests, {{"reason", "overload"}}, dropped);
}

awaitable<void> Dispatcher::answer_in_batch(std::shared_ptr<BatchProgress> progress, std::size_t number) {
  const Request request =
      progress->assignment.request_for(progress->batch.requests[number], progress->batch.connection);
  Secret reply = co_await progress->assignment.answer(request);
  add_reply(progress, {number, std::move(reply)});
}

// The last reply is sent at once. An earlier one waits for the others that become ready in this turn of the
// loop.
void Dispatcher::add_reply(const std::shared_ptr<BatchProgress>& progress, NumberedReply reply) {
  progress->ready.push_back(std::move(reply));
  if (--progress->unanswered == 0) {
    progress->send_ready();
  } else if (progress->ready.size() == 1) {
    asio::post(loop_, [progress] { progress->send_ready(); });
  }
}

Secret Dispatcher::refuse_unread(const Peer& peer, const Error& error) {
  return generation()->handlers.at(worker_)->refuse({{}, peer, current_time(), SteadyClock::now(), *pool_},
                                                    error);
}

std::shared_ptr<UpstreamClient> Dispatcher::upstream_for(const TrafficOptions& traffic) {
  if (traffic.upstream.empty()) return nullptr;
  if (!upstream_ || !upstream_->matches(traffic))
    upstream_ = std::make_shared<UpstreamClient>(loop_, traffic, *pool_);
  return upstream_;
}

}  // namespace sesame::runtime
