// Calls a daemon's handler, and waits for its answer, with no socket.
#pragma once

#include "services/runtime/handler.hpp"

namespace sesame::test {

// Runs a coroutine on an event loop of its own, until it ends.
void run_coroutine(runtime::awaitable<void> task);

// Gives `ask` a request that is judged at `now`, and returns the result of the coroutine that it starts.
template <class Ask>
auto await_with_request(Instant now, Ask ask) {
  using Value = std::invoke_result_t<Ask, const runtime::Request&>::value_type;
  const runtime::Peer peer;
  runtime::BlockingPool pool(1);
  const runtime::Request request{{}, peer, now, runtime::SteadyClock::now(), pool};
  std::optional<Value> outcome;
  const auto task = [&]() -> runtime::awaitable<void> { outcome = co_await ask(request); };
  run_coroutine(task());
  return std::move(outcome).value();
}

// Does for one request at a time what a server does: it writes the audit record before it returns the reply.
class HandlerDriver {
 public:
  // This stands for the upstream daemon.
  using AskUpstream = std::function<Result<Bytes>(ByteView request)>;

  // Borrows the log.
  HandlerDriver(std::unique_ptr<runtime::Handler> handler, const telemetry::AuditLog* log)
      : handler_(std::move(handler)), log_(log) {}

  // The answer has no record, as that has been written.
  runtime::Answer handle(ByteView message, const runtime::Peer& peer, Instant now,
                         AskUpstream upstream = nullptr);

  // Does the same for a request that came on this connection.
  runtime::Answer handle_on(runtime::ClientConnection& connection, ByteView message,
                            const runtime::Peer& peer, Instant now);

  // Returns the reply to a request that has not been read.
  Secret refuse(const Error& error, Instant now);

 private:
  std::unique_ptr<runtime::Handler> handler_;
  const telemetry::AuditLog* log_;
  runtime::BlockingPool pool_{1};
  runtime::ClientConnection* connection_ = nullptr;
};

// A handler that replies with what a function returns, and never waits.
class FunctionHandler final : public runtime::Handler {
 public:
  explicit FunctionHandler(std::function<Secret(const runtime::Request&)> reply) : reply_(std::move(reply)) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override;
  Secret refuse(const runtime::Request& /*request*/, const Error& /*error*/) override { return {}; }

 private:
  std::function<Secret(const runtime::Request&)> reply_;
};

}  // namespace sesame::test
