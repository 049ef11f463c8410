#include "services/runtime/server.hpp"

#include <fcntl.h>

#include <atomic>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <list>

#include "libbase/causes/login.hpp"
#include "services/runtime/audit.hpp"
#include "services/runtime/baton.hpp"
#include "services/runtime/caller.hpp"
#include "services/runtime/datagram.hpp"
#include "services/runtime/lead.hpp"
#include "services/runtime/log.hpp"
#include "services/runtime/metrics.hpp"
#include "services/runtime/peer_group.hpp"
#include "services/runtime/seating.hpp"
#include "services/runtime/staff.hpp"
#include "services/runtime/upstream.hpp"

namespace sesame::runtime {
namespace {

constexpr Duration kRequestTime = Seconds(10);  // To send a whole request, and again to take its reply.
constexpr int kTurn = 32;  // How many connections one listener may take before the others are served.
constexpr Duration kMaxGatheringTime = std::chrono::milliseconds(1);  // Of a batch's replies.
constexpr Duration kWaitForHandler = std::chrono::milliseconds(20);
constexpr int kMaxWaitsForHandler = 50;
constexpr Duration kPauseWhenOutOfDescriptors = std::chrono::milliseconds(50);

using Clock = std::chrono::steady_clock;

// An answer, with the shift whose handler it may yet call.
struct Work {
  std::shared_ptr<const Shift> shift;
  Answer answer;
  PendingAuditLine line;
  Duration time_taken{};
};

class Worker {
 public:
  Worker(const std::vector<Listener>& listeners, std::vector<Lead>& leads, const CurrentShift& shift,
         std::size_t number)
      : shift_(&shift), number_(number) {
    for (std::size_t i = 0; i < listeners.size(); ++i) {
      spawn(listeners[i].is_datagram ? take_datagrams(listeners[i], leads[i])
                                     : take_connections(listeners[i], leads[i]));
    }
    spawn(beat());
    baton_.start({.run = [this] { io_.run(); },
                  .post = [this](std::function<void()> task) { asio::post(io_, std::move(task)); },
                  .on_takeover =
                      [this] {
                        if (held_up_) set_to_work(std::exchange(held_up_, nullptr));
                      }});
  }

  Clock::time_point last_beat() const { return last_beat_; }

  asio::io_context& io() { return io_; }

 private:
  // An exception means a broken machine. It ends the daemon, for its supervisor to start again.
  void spawn(awaitable<void> task) {
    asio::co_spawn(io_, std::move(task), [](const std::exception_ptr& thrown) {
      if (thrown) std::rethrow_exception(thrown);
    });
  }

  awaitable<void> beat() {
    asio::steady_timer timer(io_);
    while (true) {
      last_beat_ = calls_began_.empty() ? Clock::now() : calls_began_.front();
      timer.expires_after(Seconds(1));
      co_await timer.async_wait(kAwait);
    }
  }

  // `call` may be slow, and then the loop goes on without this thread, as does the rest of the batch
  // `within`. Returns how long it took.
  template <class Call>
  Duration aside(const std::shared_ptr<Batch>& within, const Call& call) {
    const Clock::time_point began = calls_began_.emplace_back(Clock::now());
    held_up_ = within;
    baton_.aside(call);
    held_up_ = nullptr;
    calls_began_.erase(std::ranges::find(calls_began_, began));
    return std::chrono::duration_cast<Duration>(Clock::now() - began);
  }

  // An idle one, or a new one, or one that falls idle soon. Failing that the request gets no answer, which
  // sends its client to the next server.
  Handler* engage(Staff& staff, const std::shared_ptr<Batch>& within) {
    Staff::Team& team = staff.teams.at(number_);
    if (Handler* idle = team.take_idle()) return idle;
    Result<std::unique_ptr<Handler>> made;
    aside(within, [&] { made = staff.another_handler(); });
    if (made) return team.added.emplace_back(std::move(*made)).get();
    for (int waits = 0; waits < kMaxWaitsForHandler; ++waits) {
      aside(within, [] { std::this_thread::sleep_for(kWaitForHandler); });
      if (Handler* idle = team.take_idle()) return idle;
    }
    log_warning(
        cat("a request is dropped: every handler is busy, and no other can be made: ", made.error().message));
    return nullptr;
  }

  template <class Ask>
  Work consult(const std::shared_ptr<Batch>& within, Ask ask) {
    const std::shared_ptr<Staff> staff = shift_->staff();
    Work work{{staff, staff->shift.get()}};
    if (Handler* handler = engage(*staff, within)) {
      work.time_taken = aside(within, [&] {
        std::optional<LineDeferral> deferral;
        if (within && within->requests.size() > 1) deferral.emplace(work.line);
        work.answer = ask(*handler);
      });
      staff->teams.at(number_).idle.push_back(handler);
    }
    return work;
  }

  Work handle(ByteView request, const Peer& peer, const std::shared_ptr<Batch>& within = nullptr) {
    Work work =
        consult(within, [&](Handler& handler) { return handler.handle(request, peer, current_time()); });
    time_request(work.time_taken);
    return work;
  }

  void set_to_work(std::shared_ptr<Batch> batch) {
    asio::post(io_, [this, batch = std::move(batch)] { work_through(batch); });
  }

  void work_through(const std::shared_ptr<Batch>& batch) {
    send_off(batch);
    for (Duration gathering{}; batch->begun < batch->requests.size();) {
      const std::size_t number = batch->begun++;
      const auto& [message, peer] = batch->requests[number];
      Work work = handle(message, peer, batch);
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
      send_off(batch);
    }
    send_off(batch);
  }

  // The batch outlives its questions: `send_off` sees to that.
  void defer(const std::shared_ptr<Batch>& batch, std::size_t number, Work work) {
    // To refuse a datagram would take time from those that can be served, and its client will send it again.
    if (upstream_of(*work.shift)->is_full() && batch->requests[number].peer.by_datagram) return;
    std::size_t size = work.answer.question.size();
    for (const Question& earlier : batch->questions) size += earlier.text.size();
    if (size > work.shift->traffic.max_upstream_batch) send_off(batch);
    auto hear = [&replies = batch->replies, number, shift = std::move(work.shift),
                 resume = std::move(work.answer.resume)](const Result<Bytes>& heard) {
      replies.push_back({number, resume(heard, current_time())});
    };
    batch->questions.push_back({std::move(work.answer.question), std::move(hear)});
  }

  void send_off(const std::shared_ptr<Batch>& batch) {
    if (auto owing = std::exchange(batch->unrecorded, {}); !owing.empty()) {
      std::vector<NumberedReply> recorded;
      aside(batch, [&] { recorded = record_all(std::move(owing)); });
      std::ranges::move(recorded, std::back_inserter(batch->replies));
    }
    batch->flush();
    if (!batch->questions.empty()) spawn(relay(upstream_, batch, std::exchange(batch->questions, {})));
  }

  static awaitable<void> relay(std::shared_ptr<Upstream> upstream, std::shared_ptr<Batch> batch,
                               std::vector<Question> questions) {
    std::function<void()> flush = [&batch] { batch->flush(); };
    co_await upstream->ask(std::move(questions), std::move(flush));
  }

  awaitable<void> complete(Work& work) {
    std::vector<Question> alone;
    alone.push_back({std::move(work.answer.question), [&work](const Result<Bytes>& heard) {
                       work.answer.reply = work.answer.resume(heard, current_time());
                     }});
    const std::shared_ptr<Upstream> upstream = upstream_of(*work.shift);
    std::function<void()> nothing = [] {};
    co_await upstream->ask(std::move(alone), std::move(nothing));
  }

  const std::shared_ptr<Upstream>& upstream_of(const Shift& shift) {
    if (!upstream_ || !upstream_->suits(shift.traffic))
      upstream_ = std::make_shared<Upstream>(io_, shift.traffic);
    return upstream_;
  }

  // Meanwhile the socket is out of the loop, so that its requests do not wake this worker.
  awaitable<void> stand_back(asio::posix::stream_descriptor& socket, const Lead& lead) {
    Descriptor unwatched(socket.release());
    asio::steady_timer rest(io_);
    while (lead.is_anothers(number_, Clock::now())) {
      rest.expires_after(Lead::kRest);
      co_await rest.async_wait(kAwait);
    }
    socket.assign(unwatched.release());
  }

  // A batch is worked through before this goes on, unless one of its requests is held up.
  awaitable<void> take_datagrams(const Listener& listener, Lead& lead) {
    asio::posix::stream_descriptor socket(io_, fcntl(listener.socket.get(), F_DUPFD_CLOEXEC, 0));
    while (true) {
      if (lead.is_anothers(number_, Clock::now())) co_await stand_back(socket, lead);
      if (auto batch = datagrams_.receive(listener)) {
        lead.took(number_, batch->requests.size(), Clock::now());
        set_to_work(std::move(batch));
      }
      co_await socket.async_wait(asio::posix::descriptor_base::wait_read, kAwait);
    }
  }

  awaitable<void> take_connections(const Listener& listener, Lead& lead) {
    asio::posix::stream_descriptor socket(io_, fcntl(listener.socket.get(), F_DUPFD_CLOEXEC, 0));
    asio::steady_timer pause(io_);
    if (shift_->get()->traffic.may_hang_up) Caller::await_first_bytes(listener);
    while (true) {
      if (lead.is_anothers(number_, Clock::now())) co_await stand_back(socket, lead);
      const int error = take_some(listener, lead);
      if (error == 0 || ((error == EMFILE || error == ENFILE) && seating_.free_a_descriptor())) {
        co_await asio::post(io_, asio::use_awaitable);
      } else if (error == EAGAIN) {
        co_await socket.async_wait(asio::posix::descriptor_base::wait_read, kAwait);
      } else {
        pause.expires_after(kPauseWhenOutOfDescriptors);
        co_await pause.async_wait(kAwait);
      }
    }
  }

  // Returns why there were no more, or zero if its turn is over. A peer that brings more than a batch at once
  // gets seats, and so has to share the worker's time.
  int take_some(const Listener& listener, Lead& lead) {
    const bool may_hang_up = shift_->get()->traffic.may_hang_up && !listener.is_tls;
    std::vector<Caller> callers;
    std::vector<Batch::Request> requests;
    int error = 0;
    for (int taken = 0; taken < kTurn; ++taken) {
      auto caller = Caller::accept(listener);
      if (!caller) {
        error = caller.error();
        break;
      }
      const bool has_room =
          callers.size() < kMaxBatchRequests && seating_.seats_of(caller->party) < kMaxBatchRequests;
      if (auto request = may_hang_up && has_room ? caller->read_short_request() : std::nullopt) {
        requests.push_back({std::move(*request), caller->peer});
        callers.push_back(std::move(*caller));
      } else {
        give_seat(std::move(*caller), listener.is_tls);
      }
    }
    lead.took(number_, callers.size(), Clock::now());  // Those that stay are for all workers to share.
    if (!callers.empty()) answer_and_hang_up(std::move(callers), std::move(requests));
    return error;
  }

  // A reply that is too long to leave at once gets a seat after all.
  void answer_and_hang_up(std::vector<Caller> waiting, std::vector<Batch::Request> requests) {
    const auto callers = std::make_shared<std::vector<Caller>>(std::move(waiting));
    const auto deliver = [this, callers](std::vector<NumberedReply> replies) {
      for (auto& [number, reply] : replies) {
        Caller& caller = callers->at(number);
        if (reply.size() <= Caller::kShortMessage) {
          caller.hang_up_with(reply.view());
        } else {
          give_seat(std::move(caller), false, std::move(reply));
        }
      }
    };
    set_to_work(std::make_shared<Batch>(Batch{std::move(requests), deliver}));
  }

  void give_seat(Caller caller, bool is_tls, Secret owed = {}) {
    Connection::Socket stream(io_, asio::generic::stream_protocol(caller.family, 0), caller.socket.release());
    auto connection = std::make_shared<Connection>(std::move(stream), std::move(caller.received));
    if (is_tls) {
      connection->secure(shift_->get()->tls.value(),
                         [this](const std::function<void()>& step) { aside(nullptr, step); });
    }
    const auto seat = seating_.enter(*connection, caller.party);
    spawn(converse(std::move(connection), std::move(caller.peer), seat, std::move(owed)));
  }

  awaitable<void> converse(std::shared_ptr<Connection> connection, Peer peer, Seating::Seat seat,
                           Secret owed) {
    add_to(Metric::connections);
    // Its request may be here already, and a slow one must not hold up the listener that is calling.
    co_await asio::post(io_, asio::use_awaitable);
    bool goes_on = true;
    if (owed.size() > 0) goes_on = co_await send_reply(*connection, seat, std::move(owed), 0);
    while (goes_on) goes_on = co_await answer_one(*connection, peer, seat);
    seating_.leave(seat);
    add_to(Metric::connections, {}, -1);
  }

  // `also_held` is the size of what is kept of its request meanwhile.
  awaitable<bool> send_reply(Connection& connection, Seating::Seat seat, Secret reply,
                             std::size_t also_held) {
    seating_.hold(seat, also_held + reply.size());
    connection.allow(kRequestTime);
    const Result<> sent = co_await connection.send(reply.view());
    co_return sent.has_value();
  }

  awaitable<bool> answer_one(Connection& connection, Peer& peer, Seating::Seat seat) {
    seating_.hold(seat, 0);
    connection.allow(kRequestTime);
    const std::size_t limit = shift_->get()->traffic.max_request_size;
    const std::function<void(std::size_t)> make_room = [&](std::size_t size) { seating_.hold(seat, size); };
    const Result<Bytes> request = co_await connection.receive(limit, make_room);
    if (request && Seating::must_wait(seat)) co_await Seating::wait_turn(seat);
    if (!connection.socket().is_open() || !check_relay(connection, request, peer)) co_return false;
    if (request && shift_->get()->traffic.takes_batches) {
      if (is_batch(*request)) co_return co_await answer_batch(connection, *request, peer, seat);
      if (is_relay_hello(*request)) co_return co_await answer_hello(connection, *request, seat);
    }
    Work work;
    if (request) {
      if (peer.certificates.empty()) peer.certificates = connection.peer_certificates();
      work = handle(*request, peer);
    } else if (request.failed_with(cause::request_too_long)) {
      work = consult(
          nullptr, [&](Handler& handler) { return Answer{handler.refuse(request.error(), current_time())}; });
    }
    seating_.served(seat, work.time_taken);
    connection.allow(kRequestTime);
    if (work.answer.resume) co_await complete(work);
    if (work.answer.reply.size() == 0) co_return false;
    const bool is_sent =
        co_await send_reply(connection, seat, std::move(work.answer.reply), request ? request->size() : 0);
    co_return is_sent&& request.has_value();
  }

  // Says in `peer` whether the request is authenticated. False if the connection has to end, as its MAC is
  // wrong or its key has been retired.
  bool check_relay(const Connection& connection, const Result<Bytes>& request, Peer& peer) const {
    const RelaySession* session = connection.relay_session();
    if (session == nullptr) return true;
    if (request.failed_with(cause::bad_integrity)) {
      log_warning(cat("dropping a relay from ", peer_group(peer.address), ": ", request.error().message));
    }
    const std::shared_ptr<const RelayKeys> keys = shift_->get()->traffic.relay_keys;
    peer.holds_relay_key = request && keys && session->is_under(*keys);
    return peer.holds_relay_key;
  }

  awaitable<bool> answer_hello(Connection& connection, ByteView hello, Seating::Seat seat) {
    const std::shared_ptr<const RelayKeys> keys = shift_->get()->traffic.relay_keys;
    if (!keys || connection.relay_session() != nullptr) co_return false;
    auto accepted = accept_relay_hello(*keys, hello);
    if (!accepted) co_return false;
    const bool is_sent = co_await send_reply(connection, seat, Secret::copy_of(accepted->answer), 0);
    std::optional<RelaySession>& session = accepted->session;
    if (!is_sent || !session) co_return false;
    connection.authenticate(std::move(*session));
    co_return true;
  }

  // Only this writes to the connection, whichever threads work on the batch.
  awaitable<bool> answer_batch(Connection& connection, ByteView message, const Peer& peer,
                               Seating::Seat seat) {
    const auto requests = decode_batch(message);
    if (!requests) co_return false;
    const auto batch = std::make_shared<Batch>();
    const auto bell = std::make_shared<asio::steady_timer>(io_, Clock::time_point::max());
    const auto unsent = std::make_shared<std::vector<NumberedReply>>();
    for (const ByteView each : *requests) batch->requests.push_back({to_bytes(each), peer});
    batch->deliver = [bell, unsent](std::vector<NumberedReply> replies) {
      std::ranges::move(replies, std::back_inserter(*unsent));
      bell->cancel();
    };
    set_to_work(batch);
    for (std::size_t owed = requests->size(); owed > 0;) {
      if (unsent->empty()) co_await bell->async_wait(kAwait);
      owed -= unsent->size();
      Secret replies = encode_replies(std::exchange(*unsent, {}));
      seating_.served(seat, std::exchange(batch->time_taken, {}));
      const bool is_sent = co_await send_reply(connection, seat, std::move(replies), 2 * message.size());
      if (!is_sent) co_return false;
    }
    co_return true;
  }

  asio::io_context io_;
  const CurrentShift* shift_;
  std::size_t number_;
  std::atomic<Clock::time_point> last_beat_ = Clock::now();
  std::shared_ptr<Upstream> upstream_;
  Seating seating_;
  std::vector<Clock::time_point> calls_began_;  // Of those that have not returned.
  DatagramReceiver datagrams_;
  std::shared_ptr<Batch> held_up_;
  Baton baton_;  // Last, so that its threads end first.
};

}  // namespace

struct Server::Crew {
  CurrentShift shift;
  std::vector<Lead> leads;  // One for each listener.
  std::list<Worker> workers;
};

Server::Server(const std::vector<Listener>& listeners, std::shared_ptr<const Shift> first)
    : crew_(std::make_unique<Crew>()) {
  const std::size_t count = first->handlers.size();
  crew_->leads = std::vector<Lead>(listeners.size());
  hand_over(std::move(first));
  for (std::size_t number = 0; number < count; ++number) {
    crew_->workers.emplace_back(listeners, crew_->leads, crew_->shift, number);
  }
}

Server::~Server() {
  for (Worker& worker : crew_->workers) worker.io().stop();
}

void Server::hand_over(std::shared_ptr<const Shift> next) {
  crew_->shift.set(std::move(next));
}

Duration Server::longest_stall() const {
  Clock::time_point earliest = Clock::now();
  for (const Worker& worker : crew_->workers) earliest = std::min(earliest, worker.last_beat());
  return std::chrono::duration_cast<Duration>(Clock::now() - earliest);
}

}  // namespace sesame::runtime
