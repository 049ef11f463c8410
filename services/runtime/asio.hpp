// Boost.Asio, and the framing of messages on a stream. Only server.cpp includes this, as it is slow to
// compile.
#pragma once

#include <utility>

// clang-format off: Boost 1.81's awaitable.hpp needs <utility> first.
#include <boost/asio/as_tuple.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/read.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/write.hpp>
// clang-format on

#include "libbase/result.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame::runtime {

namespace asio = boost::asio;
using asio::awaitable;

// Errors come back as values.
inline constexpr auto kAwait = asio::as_tuple(asio::use_awaitable);

// A stream of messages, each behind its length in four bytes, that closes itself when its time runs out.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using Socket = asio::generic::stream_protocol::socket;

  explicit Connection(Socket socket) : socket_(std::move(socket)), timer_(socket_.get_executor()) {}

  Socket& socket() { return socket_; }

  void close() {
    boost::system::error_code ignored;
    std::ignore = socket_.close(ignored);
  }

  void allow(Duration time) {
    timer_.expires_after(time);
    timer_.async_wait([weak = weak_from_this()](const boost::system::error_code& cancelled) {
      if (const auto self = weak.lock(); self && !cancelled) self->close();
    });
  }

  void stop_clock() { timer_.cancel(); }

  // The buffer grows with what has arrived, so a length alone costs nothing.
  awaitable<Result<Bytes>> receive(std::size_t limit) {
    std::array<std::uint8_t, 4> prefix{};
    const auto [prefix_error, prefix_size] = co_await asio::async_read(socket_, asio::buffer(prefix), kAwait);
    if (prefix_error) co_return lost(prefix_error);
    const auto length = ByteCursor(prefix).big_endian<std::uint32_t>();
    if (length > limit) {
      co_return fail(Cause::request_too_long, "a message of ", length, " bytes is over the limit of ", limit);
    }
    Bytes message;
    while (message.size() < length) {
      const std::size_t had = message.size();
      message.resize(std::min<std::size_t>(length, 2 * had + kFirstRead));
      const auto [error, size] = co_await asio::async_read(socket_, asio::buffer(message) + had, kAwait);
      if (error) co_return lost(error);
    }
    co_return message;
  }

  awaitable<Result<>> send(ByteView message) {
    std::array<std::uint8_t, 4> prefix{};
    store_big_endian(static_cast<std::uint32_t>(message.size()), prefix);
    const std::array<asio::const_buffer, 2> parts{asio::buffer(prefix),
                                                  asio::buffer(message.data(), message.size())};
    const auto [error, size] = co_await asio::async_write(socket_, parts, kAwait);
    if (error) co_return lost(error);
    co_return Result<>();
  }

  Failure lost(const boost::system::error_code& error) const {
    if (!socket_.is_open()) return fail(Cause::unreachable, "it did not answer in time");
    return fail(Cause::unreachable, error == asio::error::eof ? "it closed the connection" : error.message());
  }

 private:
  static constexpr std::size_t kFirstRead = 4096;

  Socket socket_;
  asio::steady_timer timer_;
};

}  // namespace sesame::runtime
