#include "services/runtime/server.hpp"

#include <fcntl.h>
#include <netinet/tcp.h>

#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <csignal>
#include <list>
#include <thread>

#include "services/runtime/datagram.hpp"
#include "services/runtime/log.hpp"
#include "services/runtime/upstream.hpp"

namespace sesame::runtime {
namespace {

constexpr std::size_t kMostConnections =
    2048;  // For each worker. One more closes the one that has been quiet longest.
constexpr Duration kRequestTime = Seconds(10);  // To send a whole request, and again to take its reply.
constexpr std::size_t kLongestDatagram = 65535;
constexpr int kTurn = 32;  // How many requests one listener may take before the others are served.
constexpr Duration kPauseWhenOutOfDescriptors = std::chrono::milliseconds(50);

std::optional<Peer> peer_of(const Descriptor& socket, const sockaddr_storage& address, socklen_t size) {
  if (address.ss_family != AF_UNIX) return Peer{address_text(address, size)};
  ucred caller{};
  socklen_t caller_size = sizeof caller;
  if (getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &caller, &caller_size) != 0) return std::nullopt;
  return Peer{cat("uid ", caller.uid, ", pid ", caller.pid), false, caller.uid};
}

class Worker {
 public:
  Worker(const std::vector<Listener>& listeners, const Traffic& traffic, Handler& handler)
      : handler_(&handler), longest_request_(traffic.longest_request), upstream_(io_, traffic.upstream) {
    for (const Listener& listener : listeners) spawn(watch(listener));
  }

  asio::io_context& io() { return io_; }

 private:
  // An exception means a broken machine. It ends the daemon, for its supervisor to start again.
  void spawn(awaitable<void> task) {
    asio::co_spawn(io_, std::move(task), [](const std::exception_ptr& thrown) {
      if (thrown) std::rethrow_exception(thrown);
    });
  }

  awaitable<void> watch(const Listener& listener) {
    asio::posix::stream_descriptor socket(io_, fcntl(listener.socket.get(), F_DUPFD_CLOEXEC, 0));
    asio::steady_timer pause(io_);
    while (true) {
      int taken = 0;
      while (taken < kTurn && (listener.is_datagram ? take_datagram(listener) : take_connection(listener))) {
        ++taken;
      }
      if (taken == kTurn) {
        co_await asio::post(io_, asio::use_awaitable);
      } else if (errno == EAGAIN) {
        co_await socket.async_wait(asio::posix::descriptor_base::wait_read, kAwait);
      } else {
        close_quietest();
        pause.expires_after(kPauseWhenOutOfDescriptors);
        co_await pause.async_wait(kAwait);
      }
    }
  }

  bool take_datagram(const Listener& listener) {
    ReturnPath path;
    const auto request = path.receive(listener.socket.get(), datagram_);
    if (!request) return false;
    Answer answer =
        handler_->handle(*request, {path.peer(), true, std::nullopt, listener.port}, current_time());
    if (answer.resume) {
      spawn(reply_later(path, std::move(answer)));
    } else {
      path.reply(answer.reply.view());
    }
    return true;
  }

  awaitable<void> reply_later(ReturnPath path, Answer answer) {
    co_await complete(answer);
    path.reply(answer.reply.view());
  }

  awaitable<void> complete(Answer& answer) {
    const Result<Bytes> heard = co_await upstream_.ask(answer.question);
    answer.reply = answer.resume(heard, current_time());
  }

  bool take_connection(const Listener& listener) {
    sockaddr_storage address{};
    socklen_t size = sizeof address;
    Descriptor socket(
        accept4(listener.socket.get(), reinterpret_cast<sockaddr*>(&address), &size, SOCK_CLOEXEC));
    if (socket.get() < 0) return errno == ECONNABORTED || errno == EINTR;
    if (auto peer = peer_of(socket, address, size)) {
      peer->port = listener.port;
      Connection::Socket stream(io_, asio::generic::stream_protocol(listener.family, 0), socket.release());
      spawn(converse(std::make_shared<Connection>(std::move(stream)), std::move(*peer)));
    }
    return true;
  }

  void close_quietest() {
    if (open_.empty()) return;
    open_.front()->close();
    open_.splice(open_.end(), open_, open_.begin());
  }

  awaitable<void> converse(std::shared_ptr<Connection> connection, Peer peer) {
    if (open_.size() >= kMostConnections) close_quietest();
    const auto place = open_.insert(open_.end(), connection.get());
    for (bool goes_on = true; goes_on;) {
      goes_on = co_await answer_one(*connection, peer);
      open_.splice(open_.end(), open_, place);
    }
    open_.erase(place);
  }

  awaitable<bool> answer_one(Connection& connection, const Peer& peer) {
    connection.allow(kRequestTime);
    const Result<Bytes> request = co_await connection.receive(longest_request_);
    Answer answer;
    if (request) {
      answer = handler_->handle(*request, peer, current_time());
    } else if (request.failed_with(Cause::request_too_long)) {
      answer.reply = handler_->refuse(request.error(), current_time());
    }
    connection.allow(kRequestTime);
    if (answer.resume) co_await complete(answer);
    if (answer.reply.size() == 0) co_return false;
    const Result<> sent = co_await connection.send(answer.reply.view());
    co_return sent&& request;
  }

  asio::io_context io_{1};
  Handler* handler_;
  std::size_t longest_request_;
  Upstream upstream_;
  std::list<Connection*> open_;  // The one that has been quiet longest is first.
  Bytes datagram_ = Bytes(kLongestDatagram);
};

}  // namespace

void serve(const std::vector<Listener>& listeners, const Traffic& traffic,
           const std::vector<std::unique_ptr<Handler>>& handlers, const std::function<void()>& on_ready) {
  std::list<Worker> workers;
  for (const auto& handler : handlers) workers.emplace_back(listeners, traffic, *handler);

  asio::io_context main;
  asio::signal_set signals(main, SIGTERM, SIGINT);
  signals.async_wait([&](const boost::system::error_code&, int) {
    log_info("stopping");
    for (Worker& worker : workers) worker.io().stop();
  });

  std::vector<std::jthread> threads;
  threads.reserve(workers.size());
  for (Worker& worker : workers) threads.emplace_back([&worker] { worker.io().run(); });
  on_ready();
  main.run();
}

}  // namespace sesame::runtime
