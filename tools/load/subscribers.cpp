#include "tools/load/subscribers.hpp"

#include <spawn.h>
#include <sys/epoll.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>

#include "libbase/causes/login.hpp"
#include "libtoken/client/feed_reader.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/store/revocation_record.hpp"
#include "services/store/tables.hpp"
#include "tools/load/traffic.hpp"

namespace sesame::load {
namespace {

constexpr Seconds kSubscriberTimeout(30);

// One connection has a verifier behind it. The others stand for PVFs on other hosts, and only receive.
class Subscribers {
 public:
  Subscribers(const Settings& settings, std::size_t count)
      : pas_(settings.servers.pas.at(0)),
        verifier_(
            client::KnownDomain({settings.realm, must(crypto::Certificate::load(settings.authority))})) {
    streams_.reserve(count);
    const auto ask = [this](rpc::Operation operation, ByteView body) {
      streams_.clear();
      return ask_on_new_stream(operation, body);
    };
    require(verifier_.catch_up(ask, true, current_time()).has_value(), "the verifier cannot read the feed");
    const Bytes request =
        der::encode(rpc::FollowRequest{.digest = list().state().digest, .subscribes = true});
    while (streams_.size() < count) must(ask_on_new_stream(rpc::Operation::follow_revocations, request));
    for (std::size_t number = 0; number < count; ++number) {
      epoll_event event{EPOLLIN, {.u64 = number}};
      require_system_call(
          epoll_ctl(events_.get(), EPOLL_CTL_ADD, streams_[number].socket().get(), &event) == 0,
          "cannot watch a socket");
    }
  }

  const pac::RevocationList& list() const { return *verifier_.known().revocations(); }

  // Waits a moment, and shows `on_message` each message that has come, with the number of its connection.
  void receive(const std::function<void(std::size_t, ByteView)>& on_message) {
    std::array<epoll_event, 256> ready{};
    const int count = epoll_wait(events_.get(), ready.data(), ready.size(), 100);
    for (const epoll_event& event : std::span(ready).first(static_cast<std::size_t>(std::max(count, 0)))) {
      const std::size_t number = event.data.u64;
      on_message(number, must(streams_[number].receive_message(rpc::kMaxMessageSize,
                                                               client::deadline_in(kSubscriberTimeout)))
                             .view());
    }
  }

  // Has the verifier take a message, however long it has waited for this program.
  void verify(ByteView message) {
    require(verifier_.take(message, current_time(), {}).has_value(), "the verifier refuses a message");
  }

 private:
  Result<Secret> ask_on_new_stream(rpc::Operation operation, ByteView body) {
    const client::Deadline deadline = client::deadline_in(kSubscriberTimeout);
    client::Stream& stream = streams_.emplace_back(must(client::Stream::connect(pas_, deadline)));
    TRY(stream.send_message(rpc::encode_request(operation, body), deadline));
    return rpc::decode_reply(must(stream.receive_message(rpc::kMaxMessageSize, deadline)).view());
  }

  Endpoint pas_;
  client::FeedReader verifier_;
  std::vector<client::Stream> streams_;
  Descriptor events_{epoll_create1(EPOLL_CLOEXEC)};
};

bool has_revocations(ByteView message) {
  const Secret body = must(rpc::decode_reply(message));
  return !must(der::decode<rpc::SignedBatch>(body.view())).contents->revocations.empty();
}

pid_t start_revoke(std::string client) {
  std::string script = R"(exec sesamectl revoke "$0" >/dev/null)";
  std::string shell = "sh";
  std::string option = "-c";
  std::array<char*, 5> words{shell.data(), option.data(), script.data(), client.data(), nullptr};
  pid_t process = 0;
  require(posix_spawnp(&process, "sh", nullptr, nullptr, words.data(), environ) == 0,
          "cannot start sesamectl");
  return process;
}

Figures time_one_revocation(Subscribers& subscribers, std::size_t count, const store::Account& account) {
  pac::LoginStanding login{current_time(), pac::Counters()};
  for (const pac::Revocation& each : subscribers.list().of_account_and_roles(account.id))
    pac::add_to_counters(login.seen.value(), each);
  std::vector<double> delays;
  double verifying = 0;
  std::size_t bytes = 0;
  const Clock::time_point start = Clock::now();
  const pid_t command = start_revoke(account.name);
  while (delays.size() < count) {
    require(Clock::now() < start + kSubscriberTimeout, "a subscriber was not told of the revocation");
    subscribers.receive([&](std::size_t number, ByteView message) {
      if (!has_revocations(message)) return;
      const Clock::time_point arrived = Clock::now();
      delays.push_back(seconds_in(arrived - start));
      bytes = std::max(bytes, sizeof(std::uint32_t) + message.size());
      if (number != 0) return;
      subscribers.verify(message);
      require(subscribers.list().check_login(account.id, login).failed_with(cause::login_revoked),
              "the login is not refused");
      verifying = seconds_in(Clock::now() - arrived);
    });
  }
  waitpid(command, nullptr, 0);
  return {{"p99_ms", (delays[count * 99 / 100] + verifying) * 1e3}, {"bytes", static_cast<double>(bytes)}};
}

}  // namespace

Figures store_revocations(const Arguments& arguments) {
  const auto opened =
      must(store::Store::open(must(Settings::load(Settings::default_path())), store::Access::write));
  const Instant now = whole_seconds(current_time());
  const auto write = [&]() -> Result<> {
    for (std::size_t left = arguments.number("count"); left > 0; --left) {
      const pac::Revocation revocation{store::new_account_id(), now.time_since_epoch().count(), now,
                                       now + std::chrono::days(1), 1};
      TRY(opened->put_record(store::kRevokedTable, store::revocation_record(revocation, 0)));
    }
    return {};
  };
  require(opened->transaction(store::Access::write, write).has_value(), "cannot store the revocations");
  return {};
}

Figures time_subscribers(const Arguments& arguments) {
  const Settings settings = must(Settings::load(Settings::default_path()));
  const store::Account account =
      must(must(store::Store::open(settings, store::Access::read))->account(arguments.text("client")))
          .value();
  const std::size_t count = arguments.number("count");
  Subscribers subscribers(settings, count);

  const double cpu_before = cpu_seconds_of(arguments.text("pids"));
  const Clock::time_point start = Clock::now();
  while (Clock::now() < start + Seconds(arguments.number("seconds")))
    subscribers.receive([](std::size_t, ByteView) {});
  Figures figures{{"idle_percent", (cpu_seconds_of(arguments.text("pids")) - cpu_before) * 100 /
                                       seconds_in(Clock::now() - start)},
                  {"entries", static_cast<double>(subscribers.list().size())}};
  for (std::size_t round = 0; round < arguments.number("rounds"); ++round) {
    for (const auto& [name, figure] : time_one_revocation(subscribers, count, account))
      figures[name] = std::max(figures[name], figure);
  }
  return figures;
}

}  // namespace sesame::load
