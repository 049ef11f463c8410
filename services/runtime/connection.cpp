#include "services/runtime/connection.hpp"

#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/stream.hpp>
#include <boost/asio/write.hpp>

#include "libbase/causes/login.hpp"
#include "libbase/http.hpp"

namespace sesame::runtime {
namespace {

constexpr std::size_t kReadBufferSize = 4096;

// An authenticated relay has a larger buffer, so that the replies to a usual batch arrive in one read.
constexpr std::size_t kRelayReadBufferSize = 16384;

}  // namespace

// This wrapper keeps OpenSSL's headers out of connection.hpp.
struct Connection::Tls {
  Tls(Socket& socket, SSL* session) : stream(socket, session) {}

  asio::ssl::stream<Socket&> stream;
};

Connection::Connection(Socket socket, const Framing& framing, Secret already_read)
    : socket_(std::move(socket)),
      framing_(&framing),
      timer_(socket_.get_executor()),
      buffer_(std::move(already_read)),
      unread_(buffer_.view()) {}

Connection::~Connection() = default;

void Connection::close() {
  boost::system::error_code ignored;
  std::ignore = socket_.close(ignored);
}

// The deadline moves with every message, so the timer is only set again when it fires or would fire too late.
void Connection::set_timeout(Duration time) {
  deadline_ = SteadyClock::now() + time;
  if (!is_timing_ || deadline_ < timer_.expiry()) start_timer();
}

void Connection::start_timer() {
  is_timing_ = true;
  timer_.expires_at(deadline_);
  timer_.async_wait([weak = weak_from_this()](const boost::system::error_code& cancelled) {
    const auto self = weak.lock();
    if (self && !cancelled) SteadyClock::now() < self->deadline_ ? self->start_timer() : self->close();
  });
}

awaitable<Result<>> Connection::connect(const std::string& host, std::uint16_t port) {
  boost::system::error_code invalid;
  const asio::ip::tcp::endpoint address(asio::ip::make_address(host, invalid), port);
  if (invalid) co_return fail(cause::unreachable, "it is not an IP address");
  const auto [error] = co_await socket_.async_connect(address, kReturnError);
  if (error) co_return failure_of(error);
  co_return Result<>();
}

awaitable<Result<std::vector<Bytes>>> Connection::accept_tls(const crypto::TlsEndpoint& endpoint) {
  tls_ = std::make_unique<Tls>(socket_, endpoint.new_session());
  const auto [error] = co_await tls_->stream.async_handshake(asio::ssl::stream_base::server, kReturnError);
  if (error) co_return failure_of(error);
  std::vector<Bytes> chain;
  for (const crypto::Certificate& each : crypto::peer_chain_of(tls_->stream.native_handle()))
    chain.push_back(each.to_der());
  co_return chain;
}

awaitable<void> Connection::end_tls() {
  std::ignore = co_await tls_->stream.async_shutdown(kReturnError);
}

// A request whose head is malformed is returned without a body, for the handler to refuse. Whatever follows a
// request is dropped, as a connection carries only one.
awaitable<Result<Bytes>> Connection::receive_http(std::size_t limit,
                                                  const std::function<void(std::size_t)>& on_length) {
  Bytes message;
  Result<std::optional<http::Head>> head = std::nullopt;
  while (head && !*head) {
    CO_TRY(co_await fill_buffer());
    append(message, std::exchange(unread_, {}));
    if (on_length) on_length(message.size());
    head = http::read_head(message);
  }
  const std::optional<http::Head> whole = head.value_or(std::nullopt);
  if (!whole) co_return message;
  const std::size_t body_size = whole->content_length.value_or(0);
  if (body_size > limit)
    co_return fail(cause::request_too_long, "a body of ", body_size, " bytes is over the limit of ", limit);
  const std::size_t length = whole->size + body_size;
  if (on_length) on_length(length);
  message.resize(std::min(message.size(), length));
  while (!take_received(message, length, length)) CO_TRY(co_await fill_buffer());
  co_return message;
}

awaitable<Result<Bytes>> Connection::receive(std::size_t limit, std::function<void(std::size_t)> on_length) {
  if (framing_ == &kHttpFraming) co_return co_await receive_http(limit, on_length);
  Bytes message;
  for (bool is_whole = false; !is_whole;) {
    Bytes header;
    while (!take_received(header, framing_->header_size, framing_->header_size))
      CO_TRY(co_await fill_buffer());
    const Framing::Fragment fragment = framing_->read_header(header);
    const std::size_t length = message.size() + fragment.size;
    if (fragment.size > limit - message.size()) {
      co_return fail(cause::request_too_long, "a message of ", length, " bytes is over the limit of ", limit);
    }
    if (on_length) on_length(length);
    while (!take_received(message, length, fragment.is_last ? length : limit)) CO_TRY(co_await fill_buffer());
    is_whole = fragment.is_last;
  }
  if (relay_) co_return relay_->verify(std::move(message));
  co_return message;
}

// Moves received bytes to `to` until it has `size`, and returns whether it has. `to` never takes more memory
// than `max_size`, which a vector's own growth could nearly double.
bool Connection::take_received(Bytes& to, std::size_t size, std::size_t max_size) {
  const ByteView part = unread_.first(std::min(size - to.size(), unread_.size()));
  if (const std::size_t needed = to.size() + part.size(); needed > to.capacity())
    to.reserve(std::min(4 * needed, max_size));
  append(to, part);
  unread_ = unread_.subspan(part.size());
  return to.size() == size;
}

// A message's header and its body usually arrive in one read.
awaitable<Result<>> Connection::fill_buffer() {
  const std::size_t wanted = relay_ ? kRelayReadBufferSize : kReadBufferSize;
  if (buffer_.size() < wanted) buffer_ = Secret(wanted);
  const auto room = asio::buffer(buffer_.span().data(), buffer_.size());
  auto reading =
      tls_ ? tls_->stream.async_read_some(room, kReturnError) : socket_.async_read_some(room, kReturnError);
  const auto [error, size] = co_await std::move(reading);
  if (error) co_return failure_of(error);
  unread_ = buffer_.view().first(size);
  co_return Result<>();
}

awaitable<Result<>> Connection::send(ByteView message) {
  const RelaySession::Mac mac = relay_ ? relay_->sign(message) : RelaySession::Mac();
  const std::size_t mac_size = relay_ ? mac.size() : 0;
  Bytes header(framing_->header_size);
  framing_->write_header(message.size() + mac_size, header);
  const std::array<asio::const_buffer, 3> parts{
      asio::buffer(header), asio::buffer(message.data(), message.size()), asio::buffer(mac.data(), mac_size)};
  auto writing = tls_ ? asio::async_write(tls_->stream, parts, kReturnError)
                      : asio::async_write(socket_, parts, kReturnError);
  const auto [error, size] = co_await std::move(writing);
  if (error) co_return failure_of(error);
  co_return Result<>();
}

Failure Connection::failure_of(const boost::system::error_code& error) const {
  if (!socket_.is_open()) return fail(cause::unreachable, "it did not answer in time");
  return fail(cause::unreachable, error == asio::error::eof ? "it closed the connection" : error.message());
}

}  // namespace sesame::runtime
