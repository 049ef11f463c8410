// What a daemon does with a request. A handler is a coroutine that knows nothing of sockets.
#pragma once

#include <sys/types.h>

#include "libbase/secret.hpp"
#include "services/runtime/blocking_pool.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::runtime {

// What the transport knows about the sender of a request.
struct Peer {
  std::string address;
  bool by_datagram = false;

  // On a Unix socket, this is the peer's user as the kernel reports it.
  std::optional<uid_t> uid;

  // This is the local port that the peer reached.
  std::uint16_t port = 0;

  // Over TLS, these are the peer's certificates in DER, the leaf first. The peer holds the leaf's key, and
  // nothing else has been checked.
  std::vector<Bytes> certificates;

  // The request came under a MAC that only a holder of the relay key can make.
  bool holds_relay_key = false;
  // On a Unix socket, this is the process that connected, or zero if it is in another namespace.
  pid_t process = 0;
};

// A connection that a handler has kept, so that it can send to the client later. Any thread may use it, for
// as long as the server lives.
class PushChannel {
 public:
  virtual ~PushChannel() = default;

  // Queues a message behind the reply and the earlier messages. A client that does not read its messages
  // loses the connection.
  virtual void send(Secret message) = 0;

  // Closes the connection, whatever has yet to be sent.
  virtual void close() = 0;

  // Returns whether the connection is still open. Once it is not, the channel should be dropped.
  virtual bool is_open() const = 0;
};

// The connection on which a request came. Only the handler's event loop may use it.
class ClientConnection {
 public:
  virtual ~ClientConnection() = default;

  // Returns whether the client has closed the connection without waiting for its reply.
  virtual bool has_left() const = 0;

  // Keeps the connection open after the reply, however long it is idle.
  virtual std::shared_ptr<PushChannel> keep() = 0;
};

// The daemon to which requests can be passed on, which for the KDS is the AS.
class Upstream {
 public:
  virtual ~Upstream() = default;

  // Sends a request and returns the reply. A failure names each address that was tried.
  virtual awaitable<Result<Bytes>> ask(Bytes request) = 0;

  // Returns whether so many requests are waiting that `ask` would fail at once.
  virtual bool is_full() const = 0;
};

// One request, with the means to wait for whatever its answer needs. It lives until it has been answered.
struct Request {
  ByteView message;
  const Peer& peer;

  // The request is judged at this time.
  Instant now;

  // The request had been read by this time, so its answer must reflect every change that was complete before.
  SteadyClock::time_point received;

  BlockingPool& pool;

  // This is null unless the daemon has an upstream.
  Upstream* upstream = nullptr;

  // This is null for a datagram.
  ClientConnection* connection = nullptr;

  // Returns the client, for a wait on its behalf.
  OnBehalfOf client() const {
    return {peer.address, [its_connection = connection] {
              return its_connection != nullptr && its_connection->has_left();
            }};
  }

  // Returns the same request, with another pool for its blocking calls.
  Request with_pool(BlockingPool& other) const {
    return {message, peer, now, received, other, upstream, connection};
  }

  // Runs `call`, which returns a `Result`, on the pool, and returns that result. If the pool is overloaded,
  // or the client leaves while the call waits for a thread, it fails with `unreachable` and does not make the
  // call.
  template <class Call, class Outcome = std::invoke_result_t<Call>>
  awaitable<Outcome> run_blocking(Call call) const {
    std::optional<Outcome> outcome;
    const std::function<void()> task = [&] { outcome.emplace(call()); };
    const OnBehalfOf waiting = client();
    CO_TRY(co_await pool.run(task, waiting));
    co_return std::move(outcome).value();
  }
};

// A handler's result.
struct Answer {
  // If the reply is empty, nothing is sent and a connection is closed.
  Secret reply;

  // The server writes this to the audit log before it sends the reply. If the record is that of a grant and
  // cannot be written, the handler's refusal is sent instead.
  std::optional<telemetry::AuditRecord> record;
};

// The interface that each daemon's protocol code implements. Each worker has one handler, which only that
// worker's event loop calls. Other requests are handled whenever one is suspended.
class Handler {
 public:
  Handler() = default;
  Handler(const Handler&) = delete;
  Handler& operator=(const Handler&) = delete;
  virtual ~Handler() = default;

  // Answers one request. Whatever may block must be awaited, or it holds up every request of the worker.
  virtual awaitable<Answer> handle(const Request& request) = 0;

  // Returns the error reply to a request that the server itself refuses: one whose grant cannot be recorded,
  // or one that is too long. The message of the latter is empty, as it has not been read.
  virtual Secret refuse(const Request& request, const Error& error) = 0;
};

}  // namespace sesame::runtime
