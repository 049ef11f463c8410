#include "services/runtime/client_session.hpp"

#include <boost/asio/post.hpp>

#include "libbase/causes/login.hpp"
#include "services/runtime/connection.hpp"
#include "services/runtime/event.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::runtime {
namespace {

// A client has this long to send a whole request, and again to take each message that it is sent.
constexpr Duration kClientTimeout = Seconds(10);

// The state of one client's connection. The coroutines that serve the connection own it.
class ClientSession final : public ClientConnection, public std::enable_shared_from_this<ClientSession> {
 public:
  ClientSession(const WorkerParts& worker, const Listener& listener, AcceptedSocket client)
      : worker_(worker),
        listener_(&listener),
        client_(std::move(client)),
        slot_(worker_.quotas.add(client_.quota_key, [this] { close(); })) {}
  ClientSession(const ClientSession&) = delete;
  ClientSession& operator=(const ClientSession&) = delete;

  ~ClientSession() override {
    worker_.quotas.remove(slot_);
    if (connection_) telemetry::add_to(telemetry::Metric::connections, {}, -1);
  }

  static awaitable<void> serve(std::shared_ptr<ClientSession> self) {
    bool goes_on = co_await self->begin();
    if (goes_on && self->is_https()) {
      co_await self->answer_and_end();
    } else {
      while (goes_on) goes_on = co_await self->answer_next();
    }
    // The socket closes with the session, which lasts until the replies that are on their way have left.
    if (self->channel_) self->channel_->mark_closed();
  }

  bool has_left() const override {
    const int socket = connection_ ? connection_->socket().native_handle() : client_.socket.get();
    return socket < 0 || has_peer_left(socket, client_.family);
  }

  std::shared_ptr<PushChannel> keep() override {
    if (!channel_) channel_ = std::make_shared<Channel>(worker_.loop, weak_from_this());
    PeerQuotas::mark_kept(slot_);
    return channel_;
  }

 private:
  // Carries messages from any thread to the session's event loop.
  struct Channel final : PushChannel {
    Channel(Loop its_loop, std::weak_ptr<ClientSession> its_session)
        : loop(std::move(its_loop)), session(std::move(its_session)) {}

    void send(Secret message) override {
      const std::scoped_lock lock(mutex);
      if (is_closed) return;
      asio::post(loop, [weak = session, pushed = std::move(message)]() mutable {
        if (const auto self = weak.lock()) self->push(std::move(pushed));
      });
    }

    void close() override {
      const std::scoped_lock lock(mutex);
      if (is_closed.exchange(true)) return;
      asio::post(loop, [weak = session] {
        if (const auto self = weak.lock()) self->close();
      });
    }

    bool is_open() const override { return !is_closed; }

    // Once this has returned, no other thread posts to the loop, which may then be destroyed.
    void mark_closed() {
      const std::scoped_lock lock(mutex);
      is_closed = true;
    }

    std::mutex mutex;
    Loop loop;
    std::weak_ptr<ClientSession> session;
    std::atomic<bool> is_closed = false;
  };

  bool is_https() const { return listener_->framing == &kHttpFraming; }

  void close() {
    if (channel_) channel_->mark_closed();
    if (connection_) connection_->close();
    client_.socket = Descriptor();
  }

  // Most clients bring one short request, which is whole by now. Such a client is answered and closed without
  // its socket ever being registered with the event loop. Returns whether there may be more requests.
  awaitable<bool> begin() {
    const bool may_be_brief = worker_.dispatcher.generation()->traffic.may_close_after_reply &&
                              !listener_->is_tls && listener_->framing == &kLengthPrefix;
    std::optional<Bytes> message = may_be_brief ? client_.read_short_request() : std::nullopt;
    if (!message) {
      if (!open_connection()) co_return false;
      if (!listener_->is_tls) co_return true;
      co_return co_await accept_tls();
    }
    const ReceivedRequest request{std::move(*message), client_.peer};
    const bool has_turn = co_await wait_for_turn();
    if (!has_turn) co_return false;
    Secret reply = co_await worker_.dispatcher.answer(request, this);
    if (reply.size() == 0) co_return false;
    if (!channel_ && reply.size() <= AcceptedSocket::kMaxShortMessageSize) {
      client_.reply_and_close(reply.view());
      co_return false;
    }
    if (!open_connection()) co_return false;
    co_return co_await send_reply(std::move(reply));
  }

  // Registers the socket with the event loop. Returns false if it has been closed to make room for others.
  bool open_connection() {
    if (client_.socket.get() < 0) return false;
    Connection::Socket socket(worker_.loop, {client_.family, 0}, client_.socket.release());
    connection_ =
        std::make_shared<Connection>(std::move(socket), *listener_->framing, std::move(client_.received));
    telemetry::add_to(telemetry::Metric::connections);
    return true;
  }

  awaitable<bool> accept_tls() {
    const crypto::TlsEndpoint endpoint = worker_.dispatcher.generation()->tls.value();
    connection_->set_timeout(kClientTimeout);
    auto certificates = co_await connection_->accept_tls(endpoint);
    if (!certificates) co_return false;
    client_.peer.certificates = std::move(*certificates);
    co_return true;
  }

  // An HTTPS connection carries one request. MIT's client reads the reply until TLS is ended in good order.
  awaitable<void> answer_and_end() {
    co_await answer_next();
    if (connection_->socket().is_open()) {
      connection_->set_timeout(kClientTimeout);
      co_await connection_->end_tls();
    }
  }

  // Reads one request and answers it. Returns whether the connection goes on.
  awaitable<bool> answer_next() {
    charge_request(0);
    if (!channel_) connection_->set_timeout(kClientTimeout);
    const std::function<void(std::size_t)> make_room = [this](std::size_t size) { charge_request(size); };
    const std::size_t limit = worker_.dispatcher.generation()->traffic.max_request_size;
    Result<Bytes> message = co_await connection_->receive(limit, make_room);
    if (!check_relay(message)) co_return false;
    if (message.failed_with(cause::request_too_long)) {
      Secret refusal = worker_.dispatcher.refuse_unread(client_.peer, message.error());
      co_await send_reply(std::move(refusal));
    }
    if (!message) co_return false;

    if (!is_sending_) connection_->clear_timeout();
    const ReceivedRequest request{std::move(*message), client_.peer};
    const bool has_turn = co_await wait_for_turn();
    if (!has_turn) co_return false;
    if (worker_.dispatcher.generation()->traffic.takes_batches) {
      if (is_batch(request.message)) co_return co_await answer_batch(request);
      if (is_relay_hello(request.message)) co_return co_await answer_hello(request.message);
    }
    Secret reply = co_await worker_.dispatcher.answer(request, this);
    co_return co_await send_reply(std::move(reply));
  }

  // Returns false if the request is not to be answered after all. A local program has no other server to turn
  // to, so its requests are never shed.
  awaitable<bool> wait_for_turn() {
    is_reply_due_ = true;
    const bool has_turn = co_await worker_.queue.wait_for_turn(client_.quota_key, !client_.peer.uid);
    if (!has_turn) co_return false;
    if (has_left()) {
      telemetry::add_to(telemetry::Metric::dropped_requests, {{"reason", "client_left"}});
      co_return false;
    }
    worker_.quotas.touch(slot_);
    co_return true;
  }

  // Notes in the peer whether the message is authenticated. Returns false if the connection has to end, as
  // its MAC is wrong or its key has been retired.
  bool check_relay(const Result<Bytes>& message) {
    const RelaySession* session = connection_->relay_session();
    if (session == nullptr) return true;
    Peer& peer = client_.peer;
    if (message.failed_with(cause::bad_integrity)) {
      telemetry::log_warning(
          cat("dropping a relay from ", telemetry::peer_group(peer.address), ": ", message.error().message));
    }
    const std::shared_ptr<const RelayKeys> keys = worker_.dispatcher.generation()->traffic.relay_keys;
    peer.holds_relay_key = message && keys && session->uses_one_of(*keys);
    return peer.holds_relay_key;
  }

  awaitable<bool> answer_hello(ByteView hello) {
    const std::shared_ptr<const RelayKeys> keys = worker_.dispatcher.generation()->traffic.relay_keys;
    // A reply that is still waiting to leave answers a request that had no MAC, and must not be given one.
    if (!keys || connection_->relay_session() != nullptr || is_sending_) co_return false;
    auto accepted = accept_relay_hello(*keys, hello);
    if (!accepted) co_return false;
    Secret answer = Secret::copy_of(accepted->answer);
    const bool is_sent = co_await send_reply(std::move(answer));
    std::optional<RelaySession>& session = accepted->session;
    if (!is_sent || !session) co_return false;
    connection_->authenticate(std::move(*session));
    co_return true;
  }

  // The next message is not read until every request of the batch has been answered.
  awaitable<bool> answer_batch(const ReceivedRequest& whole) {
    const auto messages = decode_batch(whole.message);
    if (!messages) co_return false;
    charge_request(2 * whole.message.size());
    is_reply_due_ = false;
    Event answered;
    Batch batch{.connection = this};
    batch.requests.reserve(messages->size());
    for (const ByteView each : *messages)
      batch.requests.push_back({to_bytes(each), whole.peer, whole.received});
    batch.send = [this, &answered](const std::vector<NumberedReply>& replies, bool is_last) {
      push(encode_replies(replies));
      if (is_last) answered.set();
    };
    worker_.dispatcher.answer_batch(std::move(batch));
    co_await answered.wait();
    co_return true;
  }

  // Sends a reply ahead of the messages that were pushed while it was being made. An empty reply ends the
  // connection. Returns whether the connection goes on.
  awaitable<bool> send_reply(Secret reply) {
    if (reply.size() == 0) co_return false;
    is_reply_due_ = false;
    enqueue(std::move(reply));
    outbox_.splice(outbox_.end(), held_back_);
    if (!is_sending_) co_await send_outbox(shared_from_this());
    co_return connection_->socket().is_open();
  }

  // Sends a message without waiting for it to leave. Until the pending request has its reply, which may be a
  // refusal, the message is held back.
  void push(Secret message) {
    enqueue(std::move(message));
    if (is_reply_due_) {
      held_back_.splice(held_back_.end(), outbox_, std::prev(outbox_.end()));
    } else if (!std::exchange(is_sending_, true)) {
      spawn(worker_.loop, send_outbox(shared_from_this()));
    }
  }

  void enqueue(Secret message) {
    unsent_bytes_ += message.size();
    outbox_.push_back(std::move(message));
    charge_request(request_bytes_);
  }

  // Only one of these coroutines runs at a time, so messages never interleave.
  static awaitable<void> send_outbox(std::shared_ptr<ClientSession> self) {
    self->is_sending_ = true;
    for (; !self->outbox_.empty(); self->outbox_.pop_front()) {
      self->connection_->set_timeout(kClientTimeout);
      const Result<> sent = co_await self->connection_->send(self->outbox_.front().view());
      if (!sent) self->close();
      self->unsent_bytes_ -= self->outbox_.front().size();
    }
    self->is_sending_ = false;
    self->charge_request(self->request_bytes_);
    if (self->channel_) self->connection_->clear_timeout();
  }

  // Charges the peer for a request of this size, and for all that has yet to be sent to it.
  void charge_request(std::size_t size) {
    request_bytes_ = size;
    worker_.quotas.reserve(slot_, request_bytes_ + unsent_bytes_);
  }

  WorkerParts worker_;
  const Listener* listener_;
  AcceptedSocket client_;                   // It owns the socket until `connection_` does.
  std::shared_ptr<Connection> connection_;  // It is null while the client may turn out to be a brief one.
  std::shared_ptr<Channel> channel_;        // It is null unless a handler has kept the connection.
  std::list<Secret> outbox_;
  std::list<Secret> held_back_;
  std::size_t request_bytes_ = 0;
  std::size_t unsent_bytes_ = 0;
  bool is_sending_ = false;
  bool is_reply_due_ = false;
  PeerQuotas::ConnectionSlot slot_;  // It is last, as registering it may already call `close`.
};

}  // namespace

void serve_client(const WorkerParts& worker, const Listener& listener, AcceptedSocket client) {
  spawn(worker.loop,
        ClientSession::serve(std::make_shared<ClientSession>(worker, listener, std::move(client))));
}

}  // namespace sesame::runtime
