#include "libtoken/ccache/kcm_connection.hpp"

#include <sys/socket.h>

#include <cerrno>

#include "libbase/causes/login.hpp"
#include "libbase/local_address.hpp"
#include "libbase/settings/krb5_conf.hpp"

namespace sesame::client::kcm {
namespace {

constexpr const char* kUsualSocket = "/var/run/.heim_org.h5l.kcm-socket";
constexpr std::array<std::uint8_t, 2> kProtocolVersion{2, 0};
constexpr std::size_t kIdSize = 16;
constexpr std::size_t kMaxReplySize = 10U << 20U;
// A daemon that systemd starts on the first connection may need a few seconds.
constexpr Seconds kCallTimeout(10);

// The daemon's statuses are the error codes of libkrb5.
struct KnownStatus {
  std::int32_t code;
  Cause cause;
  std::string_view meaning;
};

// Daemons differ in which of the middle three they give for an operation that they do not know.
constexpr auto kStatuses = std::to_array<KnownStatus>({
    {-1765328243, cause::not_found, "it has no such entry"},
    {-1765328242, cause::not_found, "it has no more entries"},
    {-1765328189, cause::not_found, "it has no such cache"},
    {-1765328188, cause::unsupported, "it does not allow the cache's name, or a quota is used up"},
    {-1765328191, cause::unsupported, "it cannot read or write its store"},
    {-1765328137, cause::unsupported, "it does not support the operation"},
    {-1765328190, cause::no_credentials, "the cache is another user's"},
    {-1765328186, cause::limit_exceeded, "a quota is used up"},
});

Result<> check_status(ByteCursor& in) {
  const auto code = static_cast<std::int32_t>(in.big_endian<std::uint32_t>());
  if (in.overran()) return fail(cause::malformed, "the KCM daemon's reply has no status");
  if (code == 0) return {};
  for (const KnownStatus& status : kStatuses) {
    if (status.code == code) return fail(status.cause, "the KCM daemon refused: ", status.meaning);
  }
  return fail(cause::io_failure, "the KCM daemon refused, with the status ", code);
}

// Repeats `transfer`, which is send or recv on a socket with a timeout, until it has moved all of the bytes.
template <class Span, class Transfer>
Result<> transfer_all(Span bytes, Transfer transfer) {
  const auto deadline = std::chrono::steady_clock::now() + kCallTimeout;
  while (!bytes.empty()) {
    if (std::chrono::steady_clock::now() >= deadline)
      return fail(cause::unreachable, "the KCM daemon did not answer within ", kCallTimeout.count(), " s");
    const ssize_t count = transfer(bytes);
    if (count == 0) return fail(cause::unreachable, "the KCM daemon closed the connection");
    if (count > 0) {
      bytes = bytes.subspan(static_cast<std::size_t>(count));
    } else if (errno != EINTR && errno != EAGAIN) {
      return system_failure("cannot talk to the KCM daemon");
    }
  }
  return {};
}

Result<Secret> receive_exactly(const Descriptor& socket, std::size_t count) {
  Secret bytes(count);
  TRY(transfer_all(bytes.span(),
                   [&](MutableBytes rest) { return recv(socket.get(), rest.data(), rest.size(), 0); }));
  return bytes;
}

Result<Descriptor> connect_to_daemon(const std::string& path) {
  TRY_ASSIGN(name, SocketName::of(path));
  const sockaddr_un address = local_address(name);
  const timeval timeout{.tv_sec = kCallTimeout.count(), .tv_usec = 0};
  Descriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (socket.get() < 0) return system_failure("");
  for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO}) {
    if (setsockopt(socket.get(), SOL_SOCKET, option, &timeout, sizeof timeout) != 0)
      return system_failure("");
  }
  if (connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
    return system_failure("");
  return socket;
}

}  // namespace

Result<Connection> Connection::open() {
  constexpr std::string_view kWayOut = ", or set KRB5CCNAME to FILE:/some/path and log in again";
  TRY_ASSIGN(conf, Krb5Conf::current().with_cause(cause::no_credentials));
  const std::string path = conf->value({"libdefaults", "kcm_socket"}).value_or(kUsualSocket);
  if (path == "-") {
    return fail(cause::no_credentials,
                "the credential cache is of type KCM, which `kcm_socket = -` turns off; ",
                "remove that from krb5.conf", kWayOut);
  }
  auto socket = connect_to_daemon(path);
  if (socket) return Connection(std::move(*socket));
  return fail(cause::no_credentials, "the credential cache is of type KCM, but no KCM daemon answers at ",
              quote(path), " (", socket.error().message, "); start one, such as sssd-kcm", kWayOut);
}

// A reply is a length, the status of the transport, and then that many bytes, which begin with the status of
// the operation.
Result<Secret> Connection::call(Operation operation, ByteView arguments) {
  Secret body = Secret::copy_of(kProtocolVersion);
  body.append_big_endian(static_cast<std::uint16_t>(operation));
  body.append(arguments);
  Secret request;  // SSSD wants the length and the body in one piece.
  request.append_counted<std::uint32_t>(body.view());
  TRY(transfer_all(request.view(), [&](ByteView rest) {
    return send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
  }));

  TRY_ASSIGN(header, receive_exactly(socket_, 2 * sizeof(std::uint32_t)));
  ByteCursor framing(header.view());
  const auto length = framing.big_endian<std::uint32_t>();
  TRY(check_status(framing));
  if (length > kMaxReplySize) {
    socket_ = Descriptor();  // The rest must not be taken for the next reply.
    return fail(cause::limit_exceeded, "the KCM daemon's reply is longer than ", kMaxReplySize, " bytes");
  }
  TRY_ASSIGN(reply, receive_exactly(socket_, length));
  ByteCursor in(reply.view());
  TRY(check_status(in));
  return Secret::copy_of(in.rest());
}

Result<Secret> Connection::call(Operation operation, std::string_view cache, ByteView arguments) {
  Secret all = Secret::copy_of(bytes_of(cache));
  all.append_big_endian(std::uint8_t{0});
  all.append(arguments);
  return call(operation, all.view());
}

Result<std::string> name_in(ByteView results) {
  const std::size_t end = text_of(results).find('\0');
  if (end == 0 || end == std::string_view::npos)
    return fail(cause::malformed, "the KCM daemon's reply names no cache");
  return std::string(text_of(results.first(end)));
}

Result<std::vector<ByteView>> ids_in(ByteView results) {
  std::vector<ByteView> ids;
  ByteCursor in(results);
  while (!in.rest().empty()) ids.push_back(in.take(kIdSize));
  if (in.overran()) return fail(cause::malformed, "the KCM daemon's list of identifiers is cut short");
  return ids;
}

Result<std::vector<ByteView>> records_in(ByteView results) {
  std::vector<ByteView> records;
  ByteCursor in(results);
  for (auto count = in.big_endian<std::uint32_t>(); count > 0 && !in.overran(); --count)
    records.push_back(in.counted<std::uint32_t>());
  if (in.overran()) return fail(cause::malformed, "the KCM daemon's list of entries is cut short");
  return records;
}

}  // namespace sesame::client::kcm
