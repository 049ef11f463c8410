// A stream socket that carries whole messages, in the clear, inside TLS, or each with the relay's MAC.
#pragma once

#include <functional>

#include "libbase/crypto/tls.hpp"
#include "services/runtime/coroutine.hpp"
#include "services/runtime/framing.hpp"
#include "services/runtime/relay.hpp"

// clang-format off: these headers must follow coroutine.hpp.
#include <boost/asio/as_tuple.hpp>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/steady_timer.hpp>
// clang-format on

namespace sesame::runtime {

// A completion token with which an awaited operation returns its error instead of throwing it.
inline constexpr auto kReturnError = asio::as_tuple(kAwait);

// A timer of one event loop.
using Timer = asio::steady_timer::rebind_executor<Loop>::other;

// One connection, which closes itself when its timeout expires. One coroutine may receive while another
// sends. Every failure of the socket has the cause `unreachable`.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using Socket = asio::basic_stream_socket<asio::generic::stream_protocol, Loop>;

  // Takes over `socket`. `already_read` holds any bytes that have been read from it before.
  explicit Connection(Socket socket, const Framing& framing = kLengthPrefix, Secret already_read = {});
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection();

  Socket& socket() { return socket_; }

  // Closes the socket, which makes pending operations fail.
  void close();

  // Closes the connection after `time`, unless this or `clear_timeout` is called again before.
  void set_timeout(Duration time);

  // Removes the deadline.
  void clear_timeout() { deadline_ = SteadyClock::time_point::max(); }

  // Connects the socket to an endpoint whose host is an IP address.
  awaitable<Result<>> connect(const std::string& host, std::uint16_t port);

  // Makes the server's side of a TLS handshake, and returns any certificates of the client's in DER, the leaf
  // first. All later messages are inside TLS.
  awaitable<Result<std::vector<Bytes>>> accept_tls(const crypto::TlsEndpoint& endpoint);

  // Tells the peer over TLS that nothing more will come, and waits for it to end its side.
  awaitable<void> end_tls();

  // Adds a MAC to each later message. Receiving a message whose MAC is wrong fails with `bad_integrity`.
  void authenticate(RelaySession session) { relay_.emplace(std::move(session)); }

  // Returns the session that was given to `authenticate`, or null.
  const RelaySession* relay_session() const { return relay_ ? &*relay_ : nullptr; }

  // Receives one message of at most `limit` bytes, and calls `on_length` whenever a header tells how long it
  // is at least. The buffer grows with what has arrived, so a header alone costs no memory.
  awaitable<Result<Bytes>> receive(std::size_t limit, std::function<void(std::size_t)> on_length = nullptr);

  // Sends one message.
  awaitable<Result<>> send(ByteView message);

 private:
  struct Tls;

  void start_timer();
  awaitable<Result<Bytes>> receive_http(std::size_t limit, const std::function<void(std::size_t)>& on_length);
  bool take_received(Bytes& to, std::size_t size, std::size_t max_size);
  awaitable<Result<>> fill_buffer();
  Failure failure_of(const boost::system::error_code& error) const;

  Socket socket_;
  const Framing* framing_;
  Timer timer_;
  SteadyClock::time_point deadline_;
  bool is_timing_ = false;
  std::unique_ptr<Tls> tls_;
  std::optional<RelaySession> relay_;
  Secret buffer_;
  ByteView unread_;  // This is the part of `buffer_` that has been received, but not used yet.
};

}  // namespace sesame::runtime
