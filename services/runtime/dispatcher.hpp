// Gives one worker's requests to its handler, whichever transport they came by.
#pragma once

#include <atomic>
#include <list>

#include "services/runtime/audit_writer.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/generation.hpp"

namespace sesame::runtime {

class UpstreamClient;

// A request that has been read.
struct ReceivedRequest {
  Bytes message;
  Peer peer;
  SteadyClock::time_point received = SteadyClock::now();
};

// Requests that arrived together. Their replies leave together as far as they can, which saves system calls,
// but no reply waits for a slower one.
struct Batch {
  std::vector<ReceivedRequest> requests;

  // This is the connection on which the batch came, or null for datagrams.
  ClientConnection* connection = nullptr;

  // This sends some of the replies. `is_last` is set in the call that completes the batch.
  std::function<void(std::vector<NumberedReply> replies, bool is_last)> send;
};

// Answers requests with the current generation's handler for one worker. Only that worker's event loop may
// use it, except where a function says otherwise.
class Dispatcher {
 public:
  // Borrows the generation and the pool.
  Dispatcher(Loop loop, std::size_t worker, const CurrentGeneration& generation, BlockingPool& pool)
      : loop_(std::move(loop)), worker_(worker), generation_(&generation), pool_(&pool), audit_(loop_) {}

  // Returns the generation that a new request would use.
  std::shared_ptr<const ServiceGeneration> generation() const { return generation_->get(); }

  // Returns the reply to a request, once its audit record has been written.
  awaitable<Secret> answer(const ReceivedRequest& received, ClientConnection* connection);

  // Starts answering each request of a batch. Datagrams for an upstream daemon that has no room are dropped,
  // and counted.
  void answer_batch(Batch batch);

  // Returns the reply to a request that was too long to be read.
  Secret refuse_unread(const Peer& peer, const Error& error);

  // Returns when the oldest unanswered request was given to the handler, or the present time if there is
  // none.
  SteadyClock::time_point busy_since() const { return began_.empty() ? SteadyClock::now() : began_.front(); }

  // Closes the connections to the upstream daemon, as soon as no request is using them.
  void close_upstream() { upstream_.reset(); }

 private:
  class Assignment;
  struct BatchProgress;

  awaitable<void> answer_in_batch(std::shared_ptr<BatchProgress> progress, std::size_t number);
  void add_reply(const std::shared_ptr<BatchProgress>& progress, NumberedReply reply);
  std::shared_ptr<UpstreamClient> upstream_for(const TrafficOptions& traffic);

  Loop loop_;
  std::size_t worker_;
  const CurrentGeneration* generation_;
  BlockingPool* pool_;
  AuditWriter audit_;
  std::shared_ptr<UpstreamClient> upstream_;

  // This has the starting time of each unanswered request or batch, the oldest first.
  std::list<SteadyClock::time_point> began_;
};

}  // namespace sesame::runtime
