#include "tools/load/logins.hpp"

#include <sys/socket.h>

#include <sstream>

#include "tools/load/requests.hpp"
#include "tools/load/sockets.hpp"

namespace sesame::load {
namespace {

constexpr std::chrono::seconds kFirstResendDelay(1);
constexpr std::chrono::seconds kMaxResendDelay(4);
constexpr std::chrono::minutes kLoginTimeout(2);

// The client's side of one login.
class LoginClient {
 public:
  LoginClient(Exchange exchange, const sockaddr_in& kdc) : exchange_(std::move(exchange)), kdc_(kdc) {
    prepare_next_request({});
  }

  bool has_succeeded() const { return request_.empty(); }
  int socket() const { return socket_.get(); }
  Clock::time_point next_send() const { return next_send_; }
  std::size_t resent() const { return resent_; }

  void send_if_due() {
    if (Clock::now() < next_send_) return;
    require_system_call(send(socket(), request_.data(), request_.size(), 0) >= 0, "cannot send");
    if (resend_delay_ != kFirstResendDelay) ++resent_;
    next_send_ = Clock::now() + resend_delay_;
    resend_delay_ = std::min(2 * resend_delay_, kMaxResendDelay);
  }

  void receive(Bytes& buffer) {
    const ssize_t size = recv(socket(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    require_system_call(size >= 0, "cannot receive");
    require(size > 0, "a reply was empty");
    const ByteView reply = ByteView(buffer).first(static_cast<std::size_t>(size));
    if (!says_kdc_is_unavailable(reply)) prepare_next_request(reply);
  }

 private:
  // Each request has a new socket, so that a second reply to the one before it is not taken for its own.
  void prepare_next_request(ByteView reply) {
    request_ = exchange_(reply);
    if (has_succeeded()) {
      next_send_ = Clock::time_point::max();
      earlier_sockets_.push_back(std::move(socket_));
      return;
    }
    require(!uses_spake(request_), "these logins are to be by timestamp; set preferred_preauth_types = 2");
    earlier_sockets_.push_back(std::exchange(socket_, open_socket(SOCK_DGRAM)));
    connect_socket(socket_, kdc_);
    next_send_ = Clock::now();
    resend_delay_ = kFirstResendDelay;
  }

  Exchange exchange_;
  sockaddr_in kdc_;
  Bytes request_;
  Descriptor socket_;
  // These stay open so that no other login is given a port to which a late reply may still come.
  std::vector<Descriptor> earlier_sockets_;
  Clock::time_point next_send_;
  std::chrono::seconds resend_delay_ = kFirstResendDelay;
  std::size_t resent_ = 0;
};

}  // namespace

Figures time_logins(const Arguments& arguments) {
  std::vector<LoginClient> clients;
  std::istringstream names(arguments.text("clients"));
  for (std::string name; names >> name;) {
    clients.emplace_back(login_exchange(name, cat(arguments.text("keytabs"), "/", name, ".keytab")),
                         loopback_address(arguments.number("port")));
  }

  Bytes buffer(kReceiveBufferSize);
  std::vector<pollfd> sockets(clients.size());
  const Clock::time_point start = Clock::now();
  while (!std::ranges::all_of(clients, &LoginClient::has_succeeded)) {
    Clock::time_point deadline = start + kLoginTimeout;
    require(Clock::now() < deadline, "a login has not succeeded after 2 minutes");
    for (std::size_t i = 0; i < clients.size(); ++i) {
      clients[i].send_if_due();
      sockets[i] = {clients[i].socket(), POLLIN, 0};
      deadline = std::min(deadline, clients[i].next_send());
    }
    wait_for_events(sockets, deadline);
    for (std::size_t i = 0; i < clients.size(); ++i) {
      if (sockets[i].revents == 0) continue;
      clients[i].receive(buffer);
      clients[i].send_if_due();
    }
  }

  Figures figures{{"last_ms", seconds_in(Clock::now() - start) * 1e3}};
  for (const LoginClient& client : clients) figures["resent"] += static_cast<double>(client.resent());
  return figures;
}

}  // namespace sesame::load
