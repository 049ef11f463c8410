#include "tests/support/handler_driver.hpp"

#include <boost/asio/io_context.hpp>

#include "services/runtime/audit_writer.hpp"

namespace sesame::test {
namespace {

class FunctionUpstream final : public runtime::Upstream {
 public:
  explicit FunctionUpstream(HandlerDriver::AskUpstream ask) : ask_(std::move(ask)) {}

  runtime::awaitable<Result<Bytes>> ask(Bytes request) override { co_return ask_(request); }
  bool is_full() const override { return false; }

 private:
  HandlerDriver::AskUpstream ask_;
};

}  // namespace

void run_coroutine(runtime::awaitable<void> task) {
  boost::asio::io_context io;
  runtime::spawn(io.get_executor(), std::move(task));
  io.run();
}

runtime::Answer HandlerDriver::handle(ByteView message, const runtime::Peer& peer, Instant now,
                                      AskUpstream upstream) {
  FunctionUpstream link(std::move(upstream));
  const runtime::Request request{
      message, peer, now, runtime::SteadyClock::now(), pool_, &link, std::exchange(connection_, nullptr)};
  boost::asio::io_context io;
  runtime::AuditWriter writer(io.get_executor());
  runtime::Answer answer;
  const auto task = [&]() -> runtime::awaitable<void> {
    answer.reply = co_await writer.answer_and_record(*handler_, request, log_);
  };
  runtime::spawn(io.get_executor(), task());
  io.run();
  return answer;
}

runtime::Answer HandlerDriver::handle_on(runtime::ClientConnection& connection, ByteView message,
                                         const runtime::Peer& peer, Instant now) {
  connection_ = &connection;
  return handle(message, peer, now);
}

Secret HandlerDriver::refuse(const Error& error, Instant now) {
  return handler_->refuse({{}, {}, now, runtime::SteadyClock::now(), pool_}, error);
}

runtime::awaitable<runtime::Answer> FunctionHandler::handle(const runtime::Request& request) {
  co_return runtime::Answer{reply_(request)};
}

}  // namespace sesame::test
