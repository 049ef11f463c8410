#include "services/runtime/server.hpp"

#include <fcntl.h>

#include <atomic>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <list>

#include "libbase/causes/login.hpp"
#include "services/runtime/accepted_socket.hpp"
#include "services/runtime/datagram.hpp"
#include "services/runtime/handler_pools.hpp"
#include "services/runtime/listener_affinity.hpp"
#include "services/runtime/loop_runner.hpp"
#include "services/runtime/peer_quotas.hpp"
#include "services/runtime/upstream.hpp"
#include "services/telemetry/audit.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"
#include "services/telemetry/peer_group.hpp"

namespace sesame::runtime {
namespace {

constexpr Duration kRequestTimeout = Seconds(10);  // To send a whole request, and again to take its reply.
constexpr int kMaxAcceptsPerTurn =
    32;  // How many connections one listener may take before the others are served.
constexpr Duration kMaxGatheringTime = std::chrono::milliseconds(1);  // Of a batch's replies.
constexpr Duration kWaitForHandler = std::chrono::milliseconds(20);
constexpr int kMaxWaitsForHandler = 50;
constexpr Duration kPauseWhenOutOfDescriptors = std::chrono::milliseconds(50);

using Clock = std::chrono::steady_clock;

// A handler's answer, with the generation that its `resume` function may still need.
struct HandlerResult {
  std::shared_ptr<const ServiceGeneration> generation;
  Answer answer;
  telemetry::PendingAuditLine line;
  Duration time_taken{};
};

class Worker {
 public:
  Worker(const std::vector<Listener>& listeners, std::vector<ListenerAffinity>& affinities,
         const CurrentGeneration& generation, std::size_t number)
      : generation_(&generation), number_(number) {
    for (std::size_t i = 0; i < listeners.size(); ++i) {
      spawn(listeners[i].is_datagram ? take_datagrams(listeners[i], affinities[i])
                                     : take_connections(listeners[i], affinities[i]));
    }
    spawn(heartbeat());
    runner_.start({.run = [this] { io_.run(); },
                   .post = [this](std::function<void()> task) { asio::post(io_, std::move(task)); },
                   .on_takeover =
                       [this] {
                         if (blocked_batch_) post_batch(std::exchange(blocked_batch_, nullptr));
                       }});
  }

  Clock::time_point last_heartbeat() const { return last_heartbeat_; }

  asio::io_context& io() { return io_; }

 private:
  // An exception means a broken machine. It ends the daemon, for its supervisor to start again.
  void spawn(awaitable<void> task) {
    asio::co_spawn(io_, std::move(task), [](const std::exception_ptr& thrown) {
      if (thrown) std::rethrow_exception(thrown);
    });
  }

  awaitable<void> heartbeat() {
    asio::steady_timer timer(io_);
    while (true) {
      last_heartbeat_ = calls_began_.empty() ? Clock::now() : calls_began_.front();
      timer.expires_after(Seconds(1));
      co_await timer.async_wait(kAwait);
    }
  }

  // `call` may be slow, and then the loop goes on without this thread, as does the rest of the batch
  // `within`. Returns how long it took.
  template <class Call>
  Duration run_blocking(const std::shared_ptr<Batch>& within, const Call& call) {
    const Clock::time_point began = calls_began_.emplace_back(Clock::now());
    blocked_batch_ = within;
    runner_.run_blocking(call);
    blocked_batch_ = nullptr;
    calls_began_.erase(std::ranges::find(calls_began_, began));
    return std::chrono::duration_cast<Duration>(Clock::now() - began);
  }

  // Returns an idle handler, a new one, or one that becomes idle soon. Failing that the request gets no
  // answer, which sends its client to the next server.
  Handler* acquire_handler(HandlerPools& pools, const std::shared_ptr<Batch>& within) {
    HandlerPools::Pool& pool = pools.by_worker.at(number_);
    if (Handler* idle = pool.take_idle()) return idle;
    Result<std::unique_ptr<Handler>> made;
    run_blocking(within, [&] { made = pools.another_handler(); });
    if (made) return pool.added.emplace_back(std::move(*made)).get();
    for (int waits = 0; waits < kMaxWaitsForHandler; ++waits) {
      run_blocking(within, [] { std::this_thread::sleep_for(kWaitForHandler); });
      if (Handler* idle = pool.take_idle()) return idle;
    }
    telemetry::log_warning(
        cat("a request is dropped: every handler is busy, and no other can be made: ", made.error().message));
    return nullptr;
  }

  template <class Ask>
  HandlerResult call_handler(const std::shared_ptr<Batch>& within, Ask ask) {
    const std::shared_ptr<HandlerPools> pools = generation_->pools();
    HandlerResult work{{pools, pools->generation.get()}};
    if (Handler* handler = acquire_handler(*pools, within)) {
      work.time_taken = run_blocking(within, [&] {
        std::optional<telemetry::LineDeferral> deferral;
        if (within && within->requests.size() > 1) deferral.emplace(work.line);
        work.answer = ask(*handler);
      });
      pools->by_worker.at(number_).idle.push_back(handler);
    }
    return work;
  }

  HandlerResult handle(ByteView request, const Peer& peer, const std::shared_ptr<Batch>& within = nullptr) {
    HandlerResult work =
        call_handler(within, [&](Handler& handler) { return handler.handle(request, peer, current_time()); });
    telemetry::time_request(work.time_taken);
    return work;
  }

  void post_batch(std::shared_ptr<Batch> batch) {
    asio::post(io_, [this, batch = std::move(batch)] { process_batch(batch); });
  }

  void process_batch(const std::shared_ptr<Batch>& batch) {
    flush_batch(batch);
    for (Duration gathering{}; batch->begun < batch->requests.size();) {
      const std::size_t number = batch->begun++;
      const auto& [message, peer] = batch->requests[number];
      HandlerResult work = handle(message, peer, batch);
      batch->time_taken += work.time_taken;
      gathering += work.time_taken;
      if (work.line.file) {
        batch->unrecorded.push_back({{number, std::move(work.answer.reply)}, std::move(work.line)});
      } else if (work.answer.resume) {
        defer(batch, number, std::move(work));
      } else {
        batch->replies.push_back({number, std::move(work.answer.reply)});
      }
      if (gathering < kMaxGatheringTime) continue;
      gathering = {};
      flush_batch(batch);
    }
    flush_batch(batch);
  }

  // The batch outlives its upstream requests, as `flush_batch` keeps a reference to it.
  void defer(const std::shared_ptr<Batch>& batch, std::size_t number, HandlerResult work) {
    // To refuse a datagram would take time from those that can be served, and its client will send it again.
    if (upstream_of(*work.generation)->is_full() && batch->requests[number].peer.by_datagram) return;
    std::size_t size = work.answer.upstream_request.size();
    for (const UpstreamRequest& earlier : batch->upstream_requests) size += earlier.text.size();
    if (size > work.generation->traffic.max_upstream_batch) flush_batch(batch);
    auto on_reply = [&replies = batch->replies, number, generation = std::move(work.generation),
                     resume = std::move(work.answer.resume)](const Result<Bytes>& upstream_reply) {
      replies.push_back({number, resume(upstream_reply, current_time())});
    };
    batch->upstream_requests.push_back({std::move(work.answer.upstream_request), std::move(on_reply)});
  }

  void flush_batch(const std::shared_ptr<Batch>& batch) {
    if (auto unrecorded = std::exchange(batch->unrecorded, {}); !unrecorded.empty()) {
      std::vector<NumberedReply> recorded;
      run_blocking(batch, [&] { recorded = record_all(std::move(unrecorded)); });
      std::ranges::move(recorded, std::back_inserter(batch->replies));
    }
    batch->flush();
    if (!batch->upstream_requests.empty())
      spawn(relay(upstream_, batch, std::exchange(batch->upstream_requests, {})));
  }

  static awaitable<void> relay(std::shared_ptr<Upstream> upstream, std::shared_ptr<Batch> batch,
                               std::vector<UpstreamRequest> upstream_requests) {
    std::function<void()> flush = [&batch] { batch->flush(); };
    co_await upstream->ask(std::move(upstream_requests), std::move(flush));
  }

  awaitable<void> complete(HandlerResult& work) {
    std::vector<UpstreamRequest> alone;
    alone.push_back({std::move(work.answer.upstream_request), [&work](const Result<Bytes>& upstream_reply) {
                       work.answer.reply = work.answer.resume(upstream_reply, current_time());
                     }});
    const std::shared_ptr<Upstream> upstream = upstream_of(*work.generation);
    std::function<void()> nothing = [] {};
    co_await upstream->ask(std::move(alone), std::move(nothing));
  }

  const std::shared_ptr<Upstream>& upstream_of(const ServiceGeneration& generation) {
    if (!upstream_ || !upstream_->matches(generation.traffic))
      upstream_ = std::make_shared<Upstream>(io_, generation.traffic);
    return upstream_;
  }

  // Meanwhile the socket is out of the loop, so that its requests do not wake this worker.
  awaitable<void> wait_for_affinity(asio::posix::stream_descriptor& socket,
                                    const ListenerAffinity& affinity) {
    Descriptor unwatched(socket.release());
    asio::steady_timer rest(io_);
    while (affinity.belongs_to_another(number_, Clock::now())) {
      rest.expires_after(ListenerAffinity::kRecheckInterval);
      co_await rest.async_wait(kAwait);
    }
    socket.assign(unwatched.release());
  }

  // A batch is worked through before this goes on, unless one of its requests is held up.
  awaitable<void> take_datagrams(const Listener& listener, ListenerAffinity& affinity) {
    asio::posix::stream_descriptor socket(io_, fcntl(listener.socket.get(), F_DUPFD_CLOEXEC, 0));
    while (true) {
      if (affinity.belongs_to_another(number_, Clock::now())) co_await wait_for_affinity(socket, affinity);
      if (auto batch = datagrams_.receive(listener)) {
        affinity.record_batch(number_, batch->requests.size(), Clock::now());
        post_batch(std::move(batch));
      }
      co_await socket.async_wait(asio::posix::descriptor_base::wait_read, kAwait);
    }
  }

  awaitable<void> take_connections(const Listener& listener, ListenerAffinity& affinity) {
    asio::posix::stream_descriptor socket(io_, fcntl(listener.socket.get(), F_DUPFD_CLOEXEC, 0));
    asio::steady_timer pause(io_);
    if (generation_->get()->traffic.may_close_after_reply) AcceptedSocket::await_first_bytes(listener);
    while (true) {
      if (affinity.belongs_to_another(number_, Clock::now())) co_await wait_for_affinity(socket, affinity);
      const int error = take_some(listener, affinity);
      if (error == 0 || ((error == EMFILE || error == ENFILE) && quotas_.free_a_descriptor())) {
        co_await asio::post(io_, asio::use_awaitable);
      } else if (error == EAGAIN) {
        co_await socket.async_wait(asio::posix::descriptor_base::wait_read, kAwait);
      } else {
        pause.expires_after(kPauseWhenOutOfDescriptors);
        co_await pause.async_wait(kAwait);
      }
    }
  }

  // Accepts some connections, and returns the error that stopped it, or zero if its turn is over. Connections
  // past one batch from the same peer are kept under that peer's quota, so that it cannot take the whole
  // worker.
  int take_some(const Listener& listener, ListenerAffinity& affinity) {
    const bool may_close_after_reply = generation_->get()->traffic.may_close_after_reply && !listener.is_tls;
    std::vector<AcceptedSocket> clients;
    std::vector<Batch::Request> requests;
    int error = 0;
    for (int taken = 0; taken < kMaxAcceptsPerTurn; ++taken) {
      auto client = AcceptedSocket::accept(listener);
      if (!client) {
        error = client.error();
        break;
      }
      const bool has_room =
          clients.size() < kMaxBatchRequests && quotas_.connections_of(client->quota_key) < kMaxBatchRequests;
      if (auto request = may_close_after_reply && has_room ? client->read_short_request() : std::nullopt) {
        requests.push_back({std::move(*request), client->peer});
        clients.push_back(std::move(*client));
      } else {
        keep_connection(std::move(*client), listener.is_tls);
      }
    }
    affinity.record_batch(number_, clients.size(),
                          Clock::now());  // Those that stay are for all workers to share.
    if (!clients.empty()) answer_and_close(std::move(clients), std::move(requests));
    return error;
  }

  // A connection whose reply is too long to send at once is kept under its peer's quota.
  void answer_and_close(std::vector<AcceptedSocket> waiting, std::vector<Batch::Request> requests) {
    const auto clients = std::make_shared<std::vector<AcceptedSocket>>(std::move(waiting));
    const auto deliver = [this, clients](std::vector<NumberedReply> replies) {
      for (auto& [number, reply] : replies) {
        AcceptedSocket& client = clients->at(number);
        if (reply.size() <= AcceptedSocket::kMaxShortMessageSize) {
          client.reply_and_close(reply.view());
        } else {
          keep_connection(std::move(client), false, std::move(reply));
        }
      }
    };
    post_batch(std::make_shared<Batch>(Batch{std::move(requests), deliver}));
  }

  void keep_connection(AcceptedSocket client, bool is_tls, Secret owed = {}) {
    Connection::Socket stream(io_, asio::generic::stream_protocol(client.family, 0), client.socket.release());
    auto connection = std::make_shared<Connection>(std::move(stream), std::move(client.received));
    if (is_tls) {
      connection->secure(generation_->get()->tls.value(),
                         [this](const std::function<void()>& step) { run_blocking(nullptr, step); });
    }
    const auto slot = quotas_.add(*connection, client.quota_key);
    spawn(serve_connection(std::move(connection), std::move(client.peer), slot, std::move(owed)));
  }

  awaitable<void> serve_connection(std::shared_ptr<Connection> connection, Peer peer,
                                   PeerQuotas::ConnectionSlot slot, Secret owed) {
    telemetry::add_to(telemetry::Metric::connections);
    // Its request may be here already, and a slow one must not hold up the listener that is calling.
    co_await asio::post(io_, asio::use_awaitable);
    bool goes_on = true;
    if (owed.size() > 0) goes_on = co_await send_reply(*connection, slot, std::move(owed), 0);
    while (goes_on) goes_on = co_await answer_one(*connection, peer, slot);
    quotas_.remove(slot);
    telemetry::add_to(telemetry::Metric::connections, {}, -1);
  }

  // `also_held` is the size of what is kept of its request meanwhile.
  awaitable<bool> send_reply(Connection& connection, PeerQuotas::ConnectionSlot slot, Secret reply,
                             std::size_t also_held) {
    quotas_.reserve(slot, also_held + reply.size());
    connection.set_timeout(kRequestTimeout);
    const Result<> sent = co_await connection.send(reply.view());
    co_return sent.has_value();
  }

  awaitable<bool> answer_one(Connection& connection, Peer& peer, PeerQuotas::ConnectionSlot slot) {
    quotas_.reserve(slot, 0);
    connection.set_timeout(kRequestTimeout);
    const std::size_t limit = generation_->get()->traffic.max_request_size;
    const std::function<void(std::size_t)> make_room = [&](std::size_t size) { quotas_.reserve(slot, size); };
    const Result<Bytes> request = co_await connection.receive(limit, make_room);
    if (request && PeerQuotas::must_wait(slot)) co_await PeerQuotas::wait_turn(slot);
    if (!connection.socket().is_open() || !check_relay(connection, request, peer)) co_return false;
    if (request && generation_->get()->traffic.takes_batches) {
      if (is_batch(*request)) co_return co_await answer_batch(connection, *request, peer, slot);
      if (is_relay_hello(*request)) co_return co_await answer_hello(connection, *request, slot);
    }
    HandlerResult work;
    if (request) {
      if (peer.certificates.empty()) peer.certificates = connection.peer_certificates();
      work = handle(*request, peer);
    } else if (request.failed_with(cause::request_too_long)) {
      work = call_handler(
          nullptr, [&](Handler& handler) { return Answer{handler.refuse(request.error(), current_time())}; });
    }
    quotas_.charge(slot, work.time_taken);
    connection.set_timeout(kRequestTimeout);
    if (work.answer.resume) co_await complete(work);
    if (work.answer.reply.size() == 0) co_return false;
    const bool is_sent =
        co_await send_reply(connection, slot, std::move(work.answer.reply), request ? request->size() : 0);
    co_return is_sent&& request.has_value();
  }

  // Says in `peer` whether the request is authenticated. False if the connection has to end, as its MAC is
  // wrong or its key has been retired.
  bool check_relay(const Connection& connection, const Result<Bytes>& request, Peer& peer) const {
    const RelaySession* session = connection.relay_session();
    if (session == nullptr) return true;
    if (request.failed_with(cause::bad_integrity)) {
      telemetry::log_warning(
          cat("dropping a relay from ", telemetry::peer_group(peer.address), ": ", request.error().message));
    }
    const std::shared_ptr<const RelayKeys> keys = generation_->get()->traffic.relay_keys;
    peer.holds_relay_key = request && keys && session->uses_one_of(*keys);
    return peer.holds_relay_key;
  }

  awaitable<bool> answer_hello(Connection& connection, ByteView hello, PeerQuotas::ConnectionSlot slot) {
    const std::shared_ptr<const RelayKeys> keys = generation_->get()->traffic.relay_keys;
    if (!keys || connection.relay_session() != nullptr) co_return false;
    auto accepted = accept_relay_hello(*keys, hello);
    if (!accepted) co_return false;
    const bool is_sent = co_await send_reply(connection, slot, Secret::copy_of(accepted->answer), 0);
    std::optional<RelaySession>& session = accepted->session;
    if (!is_sent || !session) co_return false;
    connection.authenticate(std::move(*session));
    co_return true;
  }

  // Only this writes to the connection, whichever threads work on the batch.
  awaitable<bool> answer_batch(Connection& connection, ByteView message, const Peer& peer,
                               PeerQuotas::ConnectionSlot slot) {
    const auto requests = decode_batch(message);
    if (!requests) co_return false;
    const auto batch = std::make_shared<Batch>();
    const auto wakeup = std::make_shared<asio::steady_timer>(io_, Clock::time_point::max());
    const auto unsent = std::make_shared<std::vector<NumberedReply>>();
    for (const ByteView each : *requests) batch->requests.push_back({to_bytes(each), peer});
    batch->deliver = [wakeup, unsent](std::vector<NumberedReply> replies) {
      std::ranges::move(replies, std::back_inserter(*unsent));
      wakeup->cancel();
    };
    post_batch(batch);
    for (std::size_t owed = requests->size(); owed > 0;) {
      if (unsent->empty()) co_await wakeup->async_wait(kAwait);
      owed -= unsent->size();
      Secret replies = encode_replies(std::exchange(*unsent, {}));
      quotas_.charge(slot, std::exchange(batch->time_taken, {}));
      const bool is_sent = co_await send_reply(connection, slot, std::move(replies), 2 * message.size());
      if (!is_sent) co_return false;
    }
    co_return true;
  }

  asio::io_context io_;
  const CurrentGeneration* generation_;
  std::size_t number_;
  std::atomic<Clock::time_point> last_heartbeat_ = Clock::now();
  std::shared_ptr<Upstream> upstream_;
  PeerQuotas quotas_;
  std::vector<Clock::time_point> calls_began_;  // Of those that have not returned.
  DatagramReceiver datagrams_;
  std::shared_ptr<Batch> blocked_batch_;
  LoopRunner runner_;  // Last, so that its threads end first.
};

}  // namespace

struct Server::State {
  CurrentGeneration generation;
  std::vector<ListenerAffinity> affinities;  // One for each listener.
  std::list<Worker> workers;
};

Server::Server(const std::vector<Listener>& listeners, std::shared_ptr<const ServiceGeneration> first)
    : state_(std::make_unique<State>()) {
  const std::size_t count = first->handlers.size();
  state_->affinities = std::vector<ListenerAffinity>(listeners.size());
  set_generation(std::move(first));
  for (std::size_t number = 0; number < count; ++number) {
    state_->workers.emplace_back(listeners, state_->affinities, state_->generation, number);
  }
}

Server::~Server() {
  for (Worker& worker : state_->workers) worker.io().stop();
}

void Server::set_generation(std::shared_ptr<const ServiceGeneration> next) {
  state_->generation.set(std::move(next));
}

Duration Server::longest_stall() const {
  Clock::time_point earliest = Clock::now();
  for (const Worker& worker : state_->workers) earliest = std::min(earliest, worker.last_heartbeat());
  return std::chrono::duration_cast<Duration>(Clock::now() - earliest);
}

}  // namespace sesame::runtime
