// One worker's connections to the upstream daemon, which for the KDS is the AS. Only server.cpp includes
// this.
#pragma once

#include <boost/asio/ip/tcp.hpp>

#include "libbase/endpoint.hpp"
#include "services/runtime/asio.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/server.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::runtime {

// Sends batches to the upstream daemon, reuses connections, and fails over between its addresses.
class Upstream {
 public:
  Upstream(asio::io_context& io, const TrafficOptions& traffic)
      : io_(&io), endpoints_(traffic.upstream), keys_(traffic.relay_keys) {}

  // Returns whether these connections can serve `traffic`. Those that were made before the keys were read
  // again cannot.
  bool matches(const TrafficOptions& traffic) const {
    return traffic.relay_keys == keys_ &&
           std::ranges::equal(traffic.upstream, endpoints_, [](const Endpoint& a, const Endpoint& b) {
             return a.host == b.host && a.port == b.port;
           });
  }

  // Returns whether so many requests are waiting that further ones fail at once.
  bool is_full() const { return waiting_ >= kMaxWaiting; }

  // Sends the requests as one batch, and calls `after_replies` after each group of replies. An address that
  // fails is tried last for a while. A failure names each address that was tried.
  awaitable<void> ask(std::vector<UpstreamRequest> upstream_requests, std::function<void()> after_replies) {
    PendingBatch pending{std::move(upstream_requests), std::move(after_replies)};
    std::vector<std::string> failures;
    if (is_full()) {
      failures.push_back(cat(endpoints_.front().text(), ": too many requests wait for it"));
    } else {
      const std::size_t count = pending.open.size();
      waiting_ += count;
      co_await ask_each(pending, failures);
      waiting_ -= count;
    }
    for (const UpstreamRequest& upstream_request : pending.open) {
      upstream_request.on_reply(fail(cause::unreachable, join(failures, "; nor at ")));
    }
    pending.after_replies();
  }

 private:
  struct PendingBatch {
    std::vector<UpstreamRequest> open;
    std::function<void()> after_replies;
  };
  static constexpr std::size_t kMaxWaiting = 256;

  static constexpr Duration kFailoverTime = Seconds(30);
  static constexpr std::size_t kMaxAnswerSize = 1U << 20U;
  static constexpr Duration kTimeout = Seconds(2);  // For all addresses together; clients wait longer.

  awaitable<void> ask_each(PendingBatch& pending, std::vector<std::string>& failures) {
    const std::size_t first = std::chrono::steady_clock::now() < failover_ends_ ? failover_index_ : 0;
    for (std::size_t tried = 0; tried < endpoints_.size(); ++tried) {
      const std::size_t i = (first + tried) % endpoints_.size();
      const Result<> outcome = co_await ask_one(i, pending);
      if (outcome) break;
      failures.push_back(cat(endpoints_[i].text(), ": ", outcome.error().message));
      failover_index_ = (i + 1) % endpoints_.size();
      failover_ends_ = std::chrono::steady_clock::now() + kFailoverTime;
    }
  }

  awaitable<Result<>> ask_one(std::size_t index, PendingBatch& pending) {
    std::vector<std::shared_ptr<Connection>>& idle = idle_[index];
    while (true) {
      const bool is_reused = !idle.empty();
      const auto connection =
          is_reused ? idle.back() : std::make_shared<Connection>(Connection::Socket(*io_));
      if (is_reused) idle.pop_back();
      connection->set_timeout(kTimeout / static_cast<std::int64_t>(endpoints_.size()));
      Result<> answer = co_await exchange(*connection, endpoints_[index], pending);
      std::erase_if(pending.open,
                    [](const UpstreamRequest& upstream_request) { return !upstream_request.on_reply; });
      connection->clear_timeout();
      if (answer) idle.push_back(connection);
      // The other side closes connections that it finds idle, which says nothing of its health.
      if (answer || !is_reused || !connection->socket().is_open()) co_return answer;
      idle.clear();
    }
  }

  awaitable<Result<>> exchange(Connection& connection, const Endpoint& endpoint, PendingBatch& pending) {
    const Bytes batch = encode_batch(pending.open);
    Result<> step;
    if (!connection.socket().is_open()) {
      step = co_await connect(connection, endpoint);
      if (step && keys_) step = co_await handshake(connection, endpoint);
    }
    if (step) step = co_await connection.send(batch);
    while (step && std::ranges::any_of(
                       pending.open, [](const UpstreamRequest& each) { return each.on_reply != nullptr; })) {
      const Result<Bytes> message = co_await connection.receive(kMaxAnswerSize);
      step = dispatch_replies(message, pending.open);
      pending.after_replies();
    }
    co_return step;
  }

  awaitable<Result<>> handshake(Connection& connection, const Endpoint& endpoint) {
    const Bytes hello = make_relay_hello(*keys_);
    const Result<> sent = co_await connection.send(hello);
    if (!sent) co_return sent;
    const Result<Bytes> answer = co_await connection.receive(kMaxAnswerSize);
    if (!answer) co_return Failure(answer.error());
    auto session = read_relay_answer(*keys_, hello, *answer);
    if (!session) co_return Failure(session.error());
    if (std::optional<RelaySession>& agreed = *session) {
      connection.authenticate(std::move(*agreed));
    } else if (!std::exchange(has_warned_, true)) {
      telemetry::log_warning(
          cat("the AS at ", endpoint.text(), " does not authenticate the relay; upgrade it"));
    }
    co_return Result<>();
  }

  static Result<> dispatch_replies(const Result<Bytes>& message,
                                   std::vector<UpstreamRequest>& upstream_requests) {
    TRY(message);
    TRY_ASSIGN(replies, decode_replies(*message));
    Result<> outcome;
    for (const auto& [number, reply] : replies) {
      if (number < upstream_requests.size() && upstream_requests[number].on_reply && reply.size() > 0) {
        std::exchange(upstream_requests[number].on_reply, nullptr)(to_bytes(reply.view()));
      } else {
        outcome = fail(cause::unreachable, "it left a request unanswered");
      }
    }
    return outcome;
  }

  // The settings allow only IP addresses here, so nothing waits for DNS.
  static awaitable<Result<>> connect(Connection& connection, const Endpoint& endpoint) {
    boost::system::error_code invalid;
    const asio::ip::tcp::endpoint address(asio::ip::make_address(endpoint.host, invalid), endpoint.port);
    if (invalid) co_return fail(cause::unreachable, "it is not an IP address");
    const auto [error] = co_await connection.socket().async_connect(address, kAwait);
    if (error) co_return connection.failure_of(error);
    co_return Result<>();
  }

  asio::io_context* io_;
  std::vector<Endpoint> endpoints_;
  std::shared_ptr<const RelayKeys> keys_;
  bool has_warned_ = false;
  std::vector<std::vector<std::shared_ptr<Connection>>> idle_{endpoints_.size()};
  std::size_t waiting_ = 0;
  std::size_t failover_index_ = 0;
  std::chrono::steady_clock::time_point failover_ends_;
};

}  // namespace sesame::runtime
