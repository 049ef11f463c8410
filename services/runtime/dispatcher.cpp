#include "services/runtime/dispatcher.hpp"

#include <boost/asio/post.hpp>

#include "services/runtime/upstream.hpp"

namespace sesame::runtime {

struct Dispatcher::BatchProgress {
  void send_ready() {
    if (!ready.empty()) batch.send(std::exchange(ready, {}), unanswered == 0);
  }

  Batch batch;
  std::size_t unanswered = batch.requests.size();
  std::vector<NumberedReply> ready;
};

awaitable<Secret> Dispatcher::answer(const ReceivedRequest& received, ClientConnection* connection) {
  // These two pointers keep the handler and its upstream alive across a reload.
  const std::shared_ptr<const ServiceGeneration> current = generation();
  const std::shared_ptr<UpstreamClient> upstream = upstream_for(current->traffic);
  const Request request{received.message, received.peer,  current_time(), received.received,
                        *pool_,           upstream.get(), connection};
  const auto began = began_.insert(began_.end(), SteadyClock::now());
  Secret reply = co_await audit_.answer_and_record(*current->handlers.at(worker_), request, current->audit);
  began_.erase(began);
  co_return reply;
}

void Dispatcher::answer_batch(Batch batch) {
  const auto progress = std::make_shared<BatchProgress>(std::move(batch));
  for (std::size_t number = 0; number < progress->batch.requests.size(); ++number) {
    spawn(loop_, answer_in_batch(progress, number));
  }
}

// The last reply is sent at once. An earlier one waits for the others that become ready in this turn of the
// loop.
awaitable<void> Dispatcher::answer_in_batch(std::shared_ptr<BatchProgress> progress, std::size_t number) {
  Secret reply = co_await answer(progress->batch.requests[number], progress->batch.connection);
  progress->ready.push_back({number, std::move(reply)});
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
