#include "tools/load/traffic.hpp"

#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include <cerrno>
#include <set>
#include <sstream>

#include "tools/load/sockets.hpp"

namespace sesame::load {
namespace {

using std::chrono::milliseconds;

constexpr std::size_t kInFlight = 16;
constexpr std::size_t kLengthPrefixSize = 4;
constexpr milliseconds kPacedTimeout(250);
constexpr milliseconds kUnpacedTimeout(5000);

// A closed TCP connection keeps its port for a second at least, and for longer if the server has yet to close
// its end. One address has only about 28,000 ports, so paced connections come from this many addresses.
constexpr std::uint32_t kSourceAddresses = 16;

// What has happened to one request.
struct Attempt {
  Clock::time_point due;
  Clock::time_point started;
  // The socket is open only while a reply is awaited. No other request uses it meanwhile.
  Descriptor socket;
  // These bytes wait for a TCP connection to be established.
  Bytes unsent;
  Bytes reply;
  // This is set if the whole reply came within the timeout.
  std::optional<Clock::time_point> answered;
};

// Sends the requests and collects their replies, in one thread that never blocks on a socket.
class Sender {
 public:
  Sender(const std::vector<Request>& requests, const Arguments& arguments)
      : requests_(&requests),
        is_tcp_(arguments.text("transport") == "tcp"),
        server_(loopback_address(arguments.number("port"))),
        interval_(arguments.has("rate")
                      ? Clock::duration(Seconds(1)) / static_cast<std::int64_t>(arguments.number("rate"))
                      : Clock::duration()),
        attempts_(requests.size()) {}

  // Says whether requests leave on a schedule, rather than as replies come back.
  bool is_paced() const { return interval_ != Clock::duration(); }

  std::vector<Attempt> run() {
    prctl(PR_SET_TIMERSLACK, 1);
    Clock::time_point due = Clock::now();
    while (oldest_ < attempts_.size()) {
      const Clock::time_point now = Clock::now();
      for (std::size_t burst = 0; burst < kInFlight && may_start(due <= now); ++burst, due += interval_) {
        start_next(is_paced() ? due : now);
      }
      handle_events(is_paced() && started_ < attempts_.size() ? due : now + milliseconds(10));
      abandon_started_before(now - timeout());
    }
    return std::move(attempts_);
  }

 private:
  milliseconds timeout() const { return is_paced() ? kPacedTimeout : kUnpacedTimeout; }

  bool may_start(bool is_due) const {
    return started_ < attempts_.size() && (is_paced() ? is_due : started_ - finished_ < kInFlight);
  }

  void watch(const Descriptor& socket, int operation, std::uint32_t events) {
    epoll_event event{events, {.fd = socket.get()}};
    require_system_call(epoll_ctl(poll_.get(), operation, socket.get(), &event) == 0,
                        "cannot watch a socket");
  }

  Descriptor connect_to_server() {
    Descriptor socket = open_socket((is_tcp_ ? SOCK_STREAM : SOCK_DGRAM) | SOCK_NONBLOCK);
    if (is_tcp_ && is_paced()) {
      enable_option(socket, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT);
      bind_socket(socket, loopback_address(0, 1 + started_ % kSourceAddresses));
    }
    connect_socket(socket, server_);
    watch(socket, EPOLL_CTL_ADD, EPOLLIN);
    return socket;
  }

  void start_next(Clock::time_point due) {
    if (idle_.empty()) idle_.push_back(connect_to_server());
    Attempt& attempt = attempts_[started_] = {due, Clock::now(), std::move(idle_.back())};
    idle_.pop_back();
    by_socket_[attempt.socket.get()] = &attempt;
    const Bytes& message = requests_->at(started_++).message;
    if (is_tcp_) append_big_endian(attempt.unsent, static_cast<std::uint32_t>(message.size()));
    append(attempt.unsent, message);
    send_request(attempt);
  }

  // If the server's queue of connections is full, the socket is not connected yet, and is watched until it
  // is.
  void send_request(Attempt& attempt) {
    const ssize_t size =
        send(attempt.socket.get(), attempt.unsent.data(), attempt.unsent.size(), MSG_NOSIGNAL);
    if (size < 0 && (errno == ECONNRESET || errno == EPIPE)) {
      finish(attempt);
      return;
    }
    require_system_call(size >= 0 || errno == EAGAIN, "cannot send");
    attempt.unsent = Bytes(attempt.unsent.begin() + std::max<ssize_t>(size, 0), attempt.unsent.end());
    if (!attempt.unsent.empty()) watch(attempt.socket, EPOLL_CTL_MOD, EPOLLOUT);
  }

  void receive_reply(Attempt& attempt) {
    const ssize_t size = recv(attempt.socket.get(), buffer_.data(), buffer_.size(), 0);
    if (size == 0 || (size < 0 && errno == ECONNRESET)) {
      finish(attempt);
      return;
    }
    require_system_call(size > 0, "cannot receive");
    append(attempt.reply, ByteView(buffer_).first(static_cast<std::size_t>(size)));
    if (is_tcp_) {
      if (ByteCursor in(attempt.reply); in.counted<std::uint32_t>().empty()) return;
      attempt.reply.erase(attempt.reply.begin(), attempt.reply.begin() + kLengthPrefixSize);
    }
    if (const Clock::time_point now = Clock::now(); now - attempt.started <= timeout())
      attempt.answered = now;
    if (!is_tcp_) idle_.push_back(std::move(attempt.socket));
    finish(attempt);
  }

  void handle_events(Clock::time_point deadline) {
    const timespec wait = time_until(deadline);
    std::array<epoll_event, 64> events{};
    const int count = epoll_pwait2(poll_.get(), events.data(), events.size(), &wait, nullptr);
    for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(std::max(count, 0)))) {
      Attempt& attempt = *by_socket_.at(int{event.data.fd});
      require(attempt.socket.get() >= 0, "the server answered twice");
      if (attempt.unsent.empty()) {
        receive_reply(attempt);
      } else {
        watch(attempt.socket, EPOLL_CTL_MOD, EPOLLIN);
        send_request(attempt);
      }
    }
  }

  // Stops waiting for a request's reply, whether or not it has come.
  void finish(Attempt& attempt) {
    require(is_paced() || attempt.answered, "a request timed out, or the server closed its connection");
    attempt.socket = Descriptor();
    ++finished_;
  }

  // A new UDP socket may be given the port of one that is closed here, so the timeout must be longer than a
  // datagram can wait in the server's queue.
  void abandon_started_before(Clock::time_point time) {
    for (; oldest_ < started_; ++oldest_) {
      Attempt& attempt = attempts_[oldest_];
      if (attempt.socket.get() < 0) continue;
      if (attempt.started >= time) return;
      finish(attempt);
    }
  }

  const std::vector<Request>* requests_;
  bool is_tcp_;
  sockaddr_in server_;
  Clock::duration interval_;
  std::vector<Attempt> attempts_;
  std::size_t started_ = 0;
  std::size_t finished_ = 0;
  // This is the index of the first request that may still be answered.
  std::size_t oldest_ = 0;
  Descriptor poll_{epoll_create1(0)};
  // These UDP sockets have had their replies, and can be used again.
  std::vector<Descriptor> idle_;
  std::unordered_map<int, Attempt*> by_socket_;
  Bytes buffer_ = Bytes(kReceiveBufferSize);
};

}  // namespace

double cpu_seconds_of(const std::string& pids) {
  double total = 0;
  std::istringstream list(pids);
  for (pid_t pid = 0; list >> pid;) {
    clockid_t clock = 0;
    timespec used{};
    require(clock_getcpuclockid(pid, &clock) == 0 && clock_gettime(clock, &used) == 0, "a server has died");
    total += seconds_in(Seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec));
  }
  return total;
}

Figures send_all(const std::vector<Request>& requests, const Arguments& arguments) {
  std::set<std::string_view> distinct;
  for (const Request& request : requests)
    require(distinct.insert(text_of(request.message)).second, "two requests are alike");

  Sender sender(requests, arguments);
  const double cpu_before = cpu_seconds_of(arguments.text("pids"));
  const Clock::time_point start = Clock::now();
  const std::vector<Attempt> attempts = sender.run();
  const double cpu = cpu_seconds_of(arguments.text("pids")) - cpu_before;

  // The rate is taken over the whole time of sending, even if the server granted nothing towards its end.
  const Clock::time_point last_start = attempts.back().started;
  Clock::time_point end = last_start;
  std::vector<double> latencies;
  for (std::size_t i = 0; i < attempts.size(); ++i) {
    const Attempt& attempt = attempts[i];
    if (!attempt.answered || !requests[i].verify(attempt.reply)) continue;
    latencies.push_back(seconds_in(*attempt.answered - attempt.due) * 1e6);
    end = std::max(end, *attempt.answered);
  }
  require(sender.is_paced() || latencies.size() == requests.size(), "the server said that it is unavailable");
  require(!latencies.empty(), "nothing was granted");
  std::ranges::sort(latencies);
  const auto granted = static_cast<double>(latencies.size());
  const auto offered = static_cast<double>(requests.size());
  return {{"rate", granted / seconds_in(end - start)},
          {"offered", offered / seconds_in(last_start - start)},
          {"cpu_us", cpu * 1e6 / granted},
          {"granted", granted / offered},
          {"median_us", latencies[latencies.size() / 2]},
          {"p99_us", latencies[latencies.size() * 99 / 100]}};
}

}  // namespace sesame::load
