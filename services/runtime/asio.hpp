// Boost.Asio, and the framing of messages on a stream. Only server.cpp includes this, as it is slow to
// compile.
#pragma once

#include <functional>
#include <utility>

// clang-format off: Boost 1.81's awaitable.hpp needs <utility> first.
#include <boost/asio/as_tuple.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/write.hpp>
// clang-format on

#include "libbase/causes/login.hpp"
#include "libbase/crypto/tls.hpp"
#include "libbase/result.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"
#include "services/runtime/relay.hpp"

namespace sesame::runtime {

namespace asio = boost::asio;
using asio::awaitable;

// A completion token with which an awaited operation returns its error instead of throwing it.
inline constexpr auto kAwait = asio::as_tuple(asio::use_awaitable);

// A stream of messages, each preceded by its length in four bytes. It closes itself when its timeout expires.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using Socket = asio::generic::stream_protocol::socket;

  // Takes over `socket`. `already_read` holds any bytes that have been read from it before.
  explicit Connection(Socket socket, Secret already_read = {})
      : socket_(std::move(socket)),
        timer_(socket_.get_executor()),
        plaintext_(std::move(already_read)),
        unread_(plaintext_.view()) {}

  Socket& socket() { return socket_; }

  // Closes the socket, which makes pending operations fail.
  void close() {
    boost::system::error_code ignored;
    std::ignore = socket_.close(ignored);
  }

  // Closes the connection after `time`, unless this is called again. The deadline moves with every message,
  // so the timer is only reset when it fires or would fire too late.
  void set_timeout(Duration time) {
    deadline_ = Clock::now() + time;
    if (!is_timing_ || deadline_ < timer_.expiry()) set_timer();
  }

  // Removes the deadline.
  void clear_timeout() { deadline_ = Clock::time_point::max(); }

  // A function that runs a slow call without holding up the event loop.
  using BlockingRunner = std::function<void(const std::function<void()>&)>;

  // Puts the rest of the stream inside TLS. The handshake is part of receiving the first message. A long key
  // makes it slow, so what arrives is given to OpenSSL within `run_blocking`.
  void secure(const crypto::TlsEndpoint& endpoint, BlockingRunner run_blocking) {
    tls_ = std::make_unique<crypto::TlsSession>(endpoint);
    run_blocking_ = std::move(run_blocking);
  }

  // Adds a MAC to each later message. Receiving a message whose MAC is wrong fails.
  void authenticate(RelaySession session) { relay_.emplace(std::move(session)); }

  // Returns the session that was given to `authenticate`, or null.
  const RelaySession* relay_session() const { return relay_ ? &*relay_ : nullptr; }

  // Returns the peer's TLS certificates in DER, the leaf first. There are none without TLS.
  std::vector<Bytes> peer_certificates() const {
    std::vector<Bytes> chain;
    if (!tls_) return chain;
    for (const crypto::Certificate& certificate : tls_->peer_chain()) chain.push_back(certificate.to_der());
    return chain;
  }

  // Receives one message of at most `limit` bytes, and calls `on_length` as soon as its length is known. The
  // buffer grows with what has arrived, so a length alone costs no memory.
  awaitable<Result<Bytes>> receive(std::size_t limit, std::function<void(std::size_t)> on_length = nullptr) {
    std::array<std::uint8_t, 4> prefix{};
    const ErrorCode prefix_error = co_await read(prefix);
    if (prefix_error) co_return failure_of(prefix_error);
    const auto length = ByteCursor(prefix).big_endian<std::uint32_t>();
    if (length > limit) {
      co_return fail(cause::request_too_long, "a message of ", length, " bytes is over the limit of ", limit);
    }
    if (on_length) on_length(length);
    Bytes message;
    while (message.size() < length) {
      const std::size_t had = message.size();
      const std::size_t size = std::min<std::size_t>(length, 4 * had + kFirstRead);
      message.reserve(size);  // By itself, `resize` may take twice as much.
      message.resize(size);
      const ErrorCode error = co_await read(MutableBytes(message).subspan(had));
      if (error) co_return failure_of(error);
    }
    if (relay_) co_return relay_->verify(std::move(message));
    co_return message;
  }

  // Sends one message.
  awaitable<Result<>> send(ByteView message) {
    const RelaySession::Mac mac = relay_ ? relay_->sign(message) : RelaySession::Mac();
    const std::size_t mac_size = relay_ ? mac.size() : 0;
    std::array<std::uint8_t, 4> prefix{};
    store_big_endian(static_cast<std::uint32_t>(message.size() + mac_size), prefix);
    if (tls_) {
      if (!tls_->send(prefix) || !tls_->send(message)) co_return failure_of(asio::error::connection_aborted);
      const ErrorCode unsent = co_await flush_tls();
      co_return unsent ? Result<>(failure_of(unsent)) : Result<>();
    }
    const std::array<asio::const_buffer, 3> parts{asio::buffer(prefix),
                                                  asio::buffer(message.data(), message.size()),
                                                  asio::buffer(mac.data(), mac_size)};
    const auto [error, size] = co_await asio::async_write(socket_, parts, kAwait);
    if (error) co_return failure_of(error);
    co_return Result<>();
  }

  // Turns a socket's error into an `unreachable` failure that says what the peer did.
  Failure failure_of(const boost::system::error_code& error) const {
    if (!socket_.is_open()) return fail(cause::unreachable, "it did not answer in time");
    return fail(cause::unreachable, error == asio::error::eof ? "it closed the connection" : error.message());
  }

 private:
  using ErrorCode = boost::system::error_code;

  using Clock = std::chrono::steady_clock;

  static constexpr std::size_t kFirstRead = 4096;

  void set_timer() {
    is_timing_ = true;
    timer_.expires_at(deadline_);
    timer_.async_wait([weak = weak_from_this()](const ErrorCode& cancelled) {
      const auto self = weak.lock();
      if (self && !cancelled) Clock::now() < self->deadline_ ? self->set_timer() : self->close();
    });
  }

  awaitable<ErrorCode> read(MutableBytes out) {
    while (!out.empty()) {
      if (unread_.empty() && !tls_) {  // A message's length and its body are usually had in one call.
        if (plaintext_.size() < kFirstRead) plaintext_ = Secret(kFirstRead);
        const auto [error, size] =
            co_await socket_.async_read_some(asio::buffer(plaintext_.span().data(), kFirstRead), kAwait);
        if (error) co_return error;
        unread_ = plaintext_.view().first(size);
      } else if (unread_.empty()) {
        const ErrorCode error = co_await read_tls();
        if (error) co_return error;
      }
      const std::size_t count = std::min(out.size(), unread_.size());
      out = copy_bytes(unread_.first(count), out);
      unread_ = unread_.subspan(count);
    }
    co_return ErrorCode();
  }

  Result<Secret> decrypt(ByteView records) {
    Result<Secret> data;
    run_blocking_([&] { data = tls_->receive(records); });
    return data;
  }

  awaitable<ErrorCode> read_tls() {
    if (tls_->is_closed_by_peer()) co_return asio::error::eof;
    Bytes block(kFirstRead);
    const auto [error, size] = co_await socket_.async_read_some(asio::buffer(block), kAwait);
    if (error) co_return error;
    Result<Secret> data = decrypt(ByteView(block).first(size));
    const ErrorCode unsent = co_await flush_tls();  // The handshake's next flight, or an alert.
    if (!data) co_return asio::error::connection_aborted;
    plaintext_ = std::move(*data);
    unread_ = plaintext_.view();
    co_return unsent;
  }

  awaitable<ErrorCode> flush_tls() {
    const Bytes output = tls_->take_output();
    if (output.empty()) co_return ErrorCode();
    const auto [error, size] = co_await asio::async_write(socket_, asio::buffer(output), kAwait);
    co_return error;
  }

  Socket socket_;
  asio::steady_timer timer_;
  Clock::time_point deadline_;
  bool is_timing_ = false;
  std::unique_ptr<crypto::TlsSession> tls_;
  BlockingRunner run_blocking_;
  std::optional<RelaySession> relay_;  // Never together with TLS.
  Secret plaintext_;
  ByteView unread_;  // The rest of `plaintext_`.
};

}  // namespace sesame::runtime
