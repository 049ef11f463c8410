#include "services/runtime/server.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <thread>

#include "libbase/spin_wait.hpp"
#include "services/runtime/client_session.hpp"
#include "services/runtime/datagram.hpp"
#include "services/runtime/listener_watch.hpp"

namespace sesame::runtime {
namespace {

// A turn accepts more connections than it answers. So under overload they wait in the `RequestQueue`, which
// is fair and sheds, and not in the kernel's queue, which does neither.
constexpr std::size_t kMaxAcceptsPerTurn = 64;

constexpr Duration kPauseWhenOutOfDescriptors = std::chrono::milliseconds(50);

// One thread with an event loop, on which a coroutine watches each listener and another serves each client.
class Worker {
 public:
  Worker(std::size_t number, const std::vector<Listener>& listeners,
         std::vector<ListenerAffinity>& affinities, const CurrentGeneration& generation, BlockingPool& pool)
      : dispatcher_(loop_, number, generation, pool) {
    for (std::size_t i = 0; i < listeners.size(); ++i) {
      ListenerWatch& watch = watches_.emplace_back(loop_, listeners[i], affinities[i], number);
      spawn(loop_, listeners[i].is_datagram ? receive_datagrams(watch) : accept_connections(watch));
    }
    spawn(loop_, beat());
    thread_ = std::jthread([this] { run(); });
  }

  // Ends all that the loop is waiting for, so that its thread ends once the begun requests are answered.
  void stop() {
    asio::post(loop_, [this] {
      is_stopping_ = true;
      heartbeat_timer_.cancel();
      for (ListenerWatch& watch : watches_) watch.stop();
      quotas_.close_all();
      dispatcher_.close_upstream();
    });
  }

  // Any thread may call this.
  SteadyClock::time_point last_heartbeat() const { return last_heartbeat_; }

 private:
  // The loop stops by itself when it has nothing left to wait for.
  void run() {
    if (!dispatcher_.generation()->traffic.spins) io_.run();
    SpinWait spin;
    while (!io_.stopped()) {
      if (io_.poll() == 0 && !spin.until([this] { return io_.poll() > 0; })) io_.run_one();
    }
  }

  awaitable<void> beat() {
    while (!is_stopping_) {
      last_heartbeat_ = dispatcher_.busy_since();
      heartbeat_timer_.expires_after(Seconds(1));
      co_await heartbeat_timer_.async_wait(kReturnError);
    }
  }

  awaitable<void> receive_datagrams(ListenerWatch& watch) {
    while (!is_stopping_) {
      if (watch.belongs_to_another()) {
        co_await watch.wait_until_needed();
        continue;
      }
      Batch batch = datagrams_.receive(watch.listener());
      watch.record_taken(batch.requests.size());
      if (!batch.requests.empty()) dispatcher_.answer_batch(std::move(batch));
      co_await watch.wait_until_readable();
    }
  }

  awaitable<void> accept_connections(ListenerWatch& watch) {
    if (dispatcher_.generation()->traffic.may_close_after_reply)
      AcceptedSocket::await_first_bytes(watch.listener());
    while (!is_stopping_) {
      if (watch.belongs_to_another()) {
        co_await watch.wait_until_needed();
        continue;
      }
      const int error = accept_some(watch);
      if (error == 0 || ((error == EMFILE || error == ENFILE) && quotas_.free_a_descriptor())) {
        co_await yield_to(loop_);
      } else if (error == EAGAIN) {
        co_await watch.wait_until_readable();
      } else {
        co_await watch.pause(kPauseWhenOutOfDescriptors);
      }
    }
  }

  // Starts a session for each waiting connection. Returns the error that stopped it, or zero if its turn is
  // over.
  int accept_some(ListenerWatch& watch) {
    int error = 0;
    for (std::size_t taken = 0; taken < kMaxAcceptsPerTurn && error == 0; ++taken) {
      auto client = AcceptedSocket::accept(watch.listener());
      if (client) {
        serve_client({loop_, dispatcher_, quotas_, queue_}, watch.listener(), std::move(*client));
      } else {
        error = client.error();
      }
    }
    // A connection that brought no request yet is not counted, so lasting connections spread over the
    // workers.
    watch.record_taken(queue_.size());
    return error;
  }

  asio::io_context io_{1};
  Loop loop_ = io_.get_executor();
  Dispatcher dispatcher_;
  PeerQuotas quotas_;
  RequestQueue queue_{loop_};
  DatagramReceiver datagrams_;
  std::list<ListenerWatch> watches_;
  Timer heartbeat_timer_{loop_};
  std::atomic<SteadyClock::time_point> last_heartbeat_ = SteadyClock::now();
  bool is_stopping_ = false;
  std::jthread thread_;  // It is last, so that it ends before the other members are destroyed.
};

}  // namespace

struct Server::State {
  CurrentGeneration generation;
  BlockingPool pool{kMaxBlockingThreads};
  std::vector<ListenerAffinity> affinities;  // There is one for each listener.
  std::list<Worker> workers;
};

Server::Server(const std::vector<Listener>& listeners, std::shared_ptr<const ServiceGeneration> first)
    : state_(std::make_unique<State>()) {
  const std::size_t count = first->handlers.size();
  state_->affinities = std::vector<ListenerAffinity>(listeners.size());
  set_generation(std::move(first));
  for (std::size_t number = 0; number < count; ++number) {
    state_->workers.emplace_back(number, listeners, state_->affinities, state_->generation, state_->pool);
  }
}

// NOLINTNEXTLINE(bugprone-exception-escape): only a lack of memory can make it throw, which ends the daemon.
Server::~Server() {
  for (Worker& worker : state_->workers) worker.stop();
}

void Server::set_generation(std::shared_ptr<const ServiceGeneration> next) {
  state_->generation.set(std::move(next));
}

Duration Server::longest_stall() const {
  SteadyClock::time_point earliest = SteadyClock::now();
  for (const Worker& worker : state_->workers) earliest = std::min(earliest, worker.last_heartbeat());
  return std::chrono::duration_cast<Duration>(SteadyClock::now() - earliest);
}

}  // namespace sesame::runtime
