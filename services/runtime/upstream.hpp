// One worker's connections to the upstream daemon, which for the KDS is the AS.
#pragma once

#include "services/runtime/connection.hpp"
#include "services/runtime/generation.hpp"

namespace sesame::runtime {

// Gathers requests into batches, sends each on an idle or a new connection,
// and fails over between the daemon's addresses. Only one event loop may use it.
class UpstreamClient final : public Upstream, public std::enable_shared_from_this<UpstreamClient> {
 public:
  // Borrows the pool.
  UpstreamClient(Loop loop, const TrafficOptions& traffic, BlockingPool& pool);

  // Returns whether these connections can serve `traffic`. Those that were made before the keys were read
  // again cannot.
  bool matches(const TrafficOptions& traffic) const;

  // Returns whether `ask` would take a whole batch of requests.
  bool has_room_for_batch() const;

  awaitable<Result<Bytes>> ask(Bytes request) override;
  bool is_full() const override;

 private:
  struct Call;

  // The calls of one batch. Each lives in the coroutine that waits for it, and is null here once it has its
  // reply.
  using Calls = std::vector<Call*>;

  static awaitable<void> send_batch(std::shared_ptr<UpstreamClient> self, std::shared_ptr<Calls> calls);
  awaitable<void> ask_each_address(Calls& calls);
  awaitable<Result<>> ask_address(std::size_t index, Calls& calls);
  awaitable<Result<>> open(Connection& connection, const Endpoint& endpoint);
  static awaitable<Result<>> exchange(Connection& connection, Calls& calls);

  Loop loop_;
  std::vector<Endpoint> endpoints_;
  std::shared_ptr<const RelayKeys> keys_;
  std::size_t max_batch_size_;
  BlockingPool* pool_;

  // New calls join this batch, whose requests have `gathered_bytes_` in all, until it is sent.
  std::shared_ptr<Calls> gathering_;
  std::size_t gathered_bytes_ = 0;

  std::size_t waiting_ = 0;

  // These are the open connections that no batch is using, for each address.
  std::vector<std::vector<std::shared_ptr<Connection>>> idle_{endpoints_.size()};

  // After a failure, the address with this index is tried first for a while.
  std::size_t failover_index_ = 0;
  SteadyClock::time_point failover_ends_;

  bool has_warned_of_plain_relay_ = false;
};

}  // namespace sesame::runtime
