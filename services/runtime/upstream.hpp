// One worker's connections to the daemon behind it. Only server.cpp includes this.
#pragma once

#include <boost/asio/ip/tcp.hpp>

#include "libbase/endpoint.hpp"
#include "services/runtime/asio.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/log.hpp"
#include "services/runtime/server.hpp"

namespace sesame::runtime {

class Upstream {
 public:
  Upstream(asio::io_context& io, const Traffic& traffic)
      : io_(&io), endpoints_(traffic.upstream), keys_(traffic.relay_keys) {}

  // Whether its connections can serve `traffic`. Those that were made before the keys were read again cannot.
  bool suits(const Traffic& traffic) const {
    return traffic.relay_keys == keys_ &&
           std::ranges::equal(traffic.upstream, endpoints_, [](const Endpoint& a, const Endpoint& b) {
             return a.host == b.host && a.port == b.port;
           });
  }

  bool is_full() const { return waiting_ >= kMaxWaiting; }

  // The questions go as one batch, and `after_some` follows each run of answers. An address that fails goes
  // to the back for a while. A failure names each address that was tried.
  awaitable<void> ask(std::vector<Question> questions, std::function<void()> after_some) {
    Inquiry inquiry{std::move(questions), std::move(after_some)};
    std::vector<std::string> failures;
    if (is_full()) {
      failures.push_back(cat(endpoints_.front().text(), ": too many requests wait for it"));
    } else {
      const std::size_t count = inquiry.open.size();
      waiting_ += count;
      co_await ask_each(inquiry, failures);
      waiting_ -= count;
    }
    for (const Question& question : inquiry.open) {
      question.hear(fail(cause::unreachable, join(failures, "; nor at ")));
    }
    inquiry.after_some();
  }

 private:
  struct Inquiry {
    std::vector<Question> open;
    std::function<void()> after_some;
  };
  static constexpr std::size_t kMaxWaiting = 256;

  static constexpr Duration kDetourTime = Seconds(30);
  static constexpr std::size_t kMaxAnswerSize = 1U << 20U;
  static constexpr Duration kTimeout = Seconds(2);  // For all addresses together; clients wait longer.

  awaitable<void> ask_each(Inquiry& inquiry, std::vector<std::string>& failures) {
    const std::size_t first = std::chrono::steady_clock::now() < detour_ends_ ? detour_ : 0;
    for (std::size_t tried = 0; tried < endpoints_.size(); ++tried) {
      const std::size_t i = (first + tried) % endpoints_.size();
      const Result<> outcome = co_await ask_one(i, inquiry);
      if (outcome) break;
      failures.push_back(cat(endpoints_[i].text(), ": ", outcome.error().message));
      detour_ = (i + 1) % endpoints_.size();
      detour_ends_ = std::chrono::steady_clock::now() + kDetourTime;
    }
  }

  awaitable<Result<>> ask_one(std::size_t index, Inquiry& inquiry) {
    std::vector<std::shared_ptr<Connection>>& idle = idle_[index];
    while (true) {
      const bool is_reused = !idle.empty();
      const auto connection =
          is_reused ? idle.back() : std::make_shared<Connection>(Connection::Socket(*io_));
      if (is_reused) idle.pop_back();
      connection->allow(kTimeout / static_cast<std::int64_t>(endpoints_.size()));
      Result<> answer = co_await exchange(*connection, endpoints_[index], inquiry);
      std::erase_if(inquiry.open, [](const Question& question) { return !question.hear; });
      connection->stop_clock();
      if (answer) idle.push_back(connection);
      // The other side closes connections that it finds idle, which says nothing of its health.
      if (answer || !is_reused || !connection->socket().is_open()) co_return answer;
      idle.clear();
    }
  }

  awaitable<Result<>> exchange(Connection& connection, const Endpoint& endpoint, Inquiry& inquiry) {
    const Bytes batch = encode_batch(inquiry.open);
    Result<> step;
    if (!connection.socket().is_open()) {
      step = co_await connect(connection, endpoint);
      if (step && keys_) step = co_await shake_hands(connection, endpoint);
    }
    if (step) step = co_await connection.send(batch);
    while (step &&
           std::ranges::any_of(inquiry.open, [](const Question& each) { return each.hear != nullptr; })) {
      const Result<Bytes> message = co_await connection.receive(kMaxAnswerSize);
      step = pass_on(message, inquiry.open);
      inquiry.after_some();
    }
    co_return step;
  }

  awaitable<Result<>> shake_hands(Connection& connection, const Endpoint& endpoint) {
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
      log_warning(cat("the AS at ", endpoint.text(), " does not authenticate the relay; upgrade it"));
    }
    co_return Result<>();
  }

  static Result<> pass_on(const Result<Bytes>& message, std::vector<Question>& questions) {
    TRY(message);
    TRY_ASSIGN(replies, decode_replies(*message));
    Result<> outcome;
    for (const auto& [number, reply] : replies) {
      if (number < questions.size() && questions[number].hear && reply.size() > 0) {
        std::exchange(questions[number].hear, nullptr)(to_bytes(reply.view()));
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
    if (error) co_return connection.lost(error);
    co_return Result<>();
  }

  asio::io_context* io_;
  std::vector<Endpoint> endpoints_;
  std::shared_ptr<const RelayKeys> keys_;
  bool has_warned_ = false;
  std::vector<std::vector<std::shared_ptr<Connection>>> idle_{endpoints_.size()};
  std::size_t waiting_ = 0;
  std::size_t detour_ = 0;
  std::chrono::steady_clock::time_point detour_ends_;
};

}  // namespace sesame::runtime
