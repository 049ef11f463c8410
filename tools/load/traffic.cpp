#include "tools/load/traffic.hpp"

#include <netinet/in.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include <set>
#include <sstream>

#include "libbase/file.hpp"
#include "libtoken/kerberos/errors.hpp"

namespace sesame::load {
namespace {

using std::chrono::milliseconds;

constexpr std::size_t kInFlight = 16;
constexpr std::size_t kPrefixSize = 4;

double cpu_seconds_of(const std::string& pids) {
  double total = 0;
  std::istringstream list(pids);
  for (pid_t pid = 0; list >> pid;) {
    clockid_t clock = 0;
    timespec used{};
    insist(clock_getcpuclockid(pid, &clock) == 0 && clock_gettime(clock, &used) == 0, "a server has died");
    total += seconds_in(Seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec));
  }
  return total;
}

struct Flight {
  Clock::time_point due;
  Clock::time_point sent;
  Descriptor socket;  // While a reply is awaited.
  Bytes reply;
  std::optional<Clock::duration> latency;
};

class Traffic {
 public:
  Traffic(const std::vector<Request>& requests, const Arguments& arguments)
      : requests_(&requests),
        is_tcp_(arguments.text("transport") == "tcp"),
        server_{
            AF_INET, htons(static_cast<std::uint16_t>(arguments.number("port"))), {htonl(INADDR_LOOPBACK)}},
        interval_(arguments.has("rate")
                      ? Clock::duration(Seconds(1)) / static_cast<std::int64_t>(arguments.number("rate"))
                      : Clock::duration()),
        flights_(requests.size()) {}

  bool is_paced() const { return interval_ != Clock::duration(); }

  std::vector<Flight> run() {
    prctl(PR_SET_TIMERSLACK, 1);
    Clock::time_point due = Clock::now();
    while (oldest_ < flights_.size()) {
      const Clock::time_point now = Clock::now();
      for (std::size_t burst = 0; burst < kInFlight && may_send(due <= now); ++burst, due += interval_) {
        send_next(is_paced() ? due : now);
      }
      const bool waits_to_send = is_paced() && sent_ < flights_.size();
      receive(waits_to_send ? due - Clock::now() : milliseconds(10));
      give_up_before(now - (is_paced() ? milliseconds(250) : milliseconds(5000)));
    }
    return std::move(flights_);
  }

 private:
  bool may_send(bool is_due) const {
    return sent_ < flights_.size() && (is_paced() ? is_due : sent_ - ended_ < kInFlight);
  }

  // Each request in flight has a socket to itself, by which its reply is known.
  Descriptor dial() {
    Descriptor socket(::socket(AF_INET, is_tcp_ ? SOCK_STREAM : SOCK_DGRAM, 0));
    epoll_event event{EPOLLIN, {.fd = socket.get()}};
    insist(socket.get() >= 0 &&
               connect(socket.get(), reinterpret_cast<const sockaddr*>(&server_), sizeof server_) == 0 &&
               epoll_ctl(poll_.get(), EPOLL_CTL_ADD, socket.get(), &event) == 0,
           "cannot connect: the server is down, or ports or descriptors have run out");
    return socket;
  }

  void send_next(Clock::time_point due) {
    if (idle_.empty()) idle_.push_back(dial());
    Flight& flight = flights_[sent_] = {due, Clock::now(), std::move(idle_.back())};
    idle_.pop_back();
    by_socket_[flight.socket.get()] = &flight;
    const Bytes& message = requests_->at(sent_++).message;
    Bytes framed;
    if (is_tcp_) append_big_endian(framed, static_cast<std::uint32_t>(message.size()));
    append(framed, message);
    insist(write_all(flight.socket, framed).has_value(), "cannot send");
  }

  void receive(Clock::duration timeout) {
    const timespec wait{0,
                        std::clamp<std::int64_t>(std::chrono::nanoseconds(timeout).count(), 0, 999'999'999)};
    std::array<epoll_event, 64> events{};
    const int count = epoll_pwait2(poll_.get(), events.data(), events.size(), &wait, nullptr);
    for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(std::max(count, 0)))) {
      Flight& flight = *by_socket_.at(int{event.data.fd});
      const ssize_t size = recv(event.data.fd, buffer_.data(), buffer_.size(), MSG_DONTWAIT);
      insist(size > 0 && !flight.latency, "the server hung up, or answered twice");
      append(flight.reply, ByteView(buffer_).first(static_cast<std::size_t>(size)));
      if (ByteCursor in(flight.reply); is_tcp_ && in.counted<std::uint32_t>().empty()) continue;
      flight.latency = Clock::now() - flight.due;
      ++ended_;
      Descriptor socket = std::move(flight.socket);
      if (!is_tcp_) idle_.push_back(std::move(socket));
      if (is_tcp_) flight.reply.erase(flight.reply.begin(), flight.reply.begin() + kPrefixSize);
    }
  }

  // Another socket may get the same port, so this must come well after any reply could. But under a flood it
  // must come before the ports run out.
  void give_up_before(Clock::time_point time) {
    for (; oldest_ < sent_ && (flights_[oldest_].latency || flights_[oldest_].sent < time); ++oldest_) {
      insist(is_paced() || flights_[oldest_].latency, "a request got no answer");
      flights_[oldest_].socket = Descriptor();
    }
  }

  const std::vector<Request>* requests_;
  bool is_tcp_;
  sockaddr_in server_;
  Clock::duration interval_;
  std::vector<Flight> flights_;
  std::size_t sent_ = 0;
  std::size_t ended_ = 0;
  std::size_t oldest_ = 0;  // The first that may still be answered.
  Descriptor poll_{epoll_create1(0)};
  std::vector<Descriptor> idle_;
  std::unordered_map<int, Flight*> by_socket_;
  Bytes buffer_ = Bytes(65536);
};

// What an overloaded KDC may say in place of dropping a request.
bool says_to_try_later(ByteView reply) {
  if (!krb::is_message(reply, krb::kError)) return false;
  return must(der::decode<krb::KrbError>(reply)).code == krb::error_code(cause::unreachable);
}

}  // namespace

Figures send_all(const std::vector<Request>& requests, const Arguments& arguments) {
  std::set<std::string_view> distinct;
  for (const Request& request : requests)
    insist(distinct.insert(text_of(request.message)).second, "two requests are alike");

  Traffic traffic(requests, arguments);
  const double cpu_before = cpu_seconds_of(arguments.text("pids"));
  const Clock::time_point start = Clock::now();
  const std::vector<Flight> flights = traffic.run();
  const double cpu = cpu_seconds_of(arguments.text("pids")) - cpu_before;

  Clock::time_point end = start;
  std::vector<double> latencies;
  for (std::size_t i = 0; i < flights.size(); ++i) {
    const Flight& flight = flights[i];
    if (!flight.latency || (traffic.is_paced() && says_to_try_later(flight.reply))) continue;
    requests[i].verify(flight.reply);
    latencies.push_back(seconds_in(*flight.latency) * 1e6);
    end = std::max(end, flight.due + *flight.latency);
  }
  insist(!latencies.empty(), "nothing was granted");
  std::ranges::sort(latencies);
  const auto granted = static_cast<double>(latencies.size());
  return {{"rate", granted / seconds_in(end - start)},
          {"cpu_us", cpu * 1e6 / granted},
          {"granted", granted / static_cast<double>(requests.size())},
          {"median_us", latencies[latencies.size() / 2]},
          {"p99_us", latencies[latencies.size() * 99 / 100]}};
}

}  // namespace sesame::load
