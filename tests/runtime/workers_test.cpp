// A daemon's workers behind real sockets, and the connection that the plug-in keeps to one.
#include <fcntl.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <future>
#include <semaphore>

#include "libbase/settings/settings.hpp"
#include "libtoken/client/kept_connection.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/server.hpp"
#include "services/telemetry/metrics.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/results.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

using client::KeptConnection;
using client::Stream;

class OneWorker : public ::testing::Test {
 protected:
  // Replies with the request. For "slow" it first makes a blocking call, which ends when the test lets it.
  class Echo final : public runtime::Handler {
   public:
    explicit Echo(OneWorker& test) : test_(&test) {}

    runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override {
      const auto block = [this]() -> Result<> {
        test_->entered.release();
        test_->permits.acquire();
        return {};
      };
      if (text_of(request.message).starts_with("slow")) {
        const Result<> waited = co_await request.run_blocking(block);
        EXPECT_OK(waited);
      }
      co_return runtime::Answer{request.peer.uid ? rpc::encode_reply(Secret::copy_of(bytes_of("done")))
                                                 : Secret::copy_of(request.message)};
    }
    Secret refuse(const runtime::Request& /*request*/, const Error& /*error*/) override { return {}; }

   private:
    OneWorker* test_;
  };

  OneWorker() {
    settings.path = folder.write("sesame.toml", "");
    settings.pvf.socket = folder.path("socket");
    listeners.push_back(must(runtime::listen_on(endpoint, false)));
    listeners.push_back(must(runtime::listen_on(endpoint, true)));
    listeners.push_back(must(runtime::listen_locally(settings.pvf.socket)));
    restart();
  }

  void TearDown() override { permits.release(100); }

  void restart(bool may_close_after_reply = false) {
    const auto generation = std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{
        .max_request_size = 200, .takes_batches = true, .may_close_after_reply = may_close_after_reply});
    generation->handlers.push_back(std::make_unique<Echo>(*this));
    server.emplace(listeners, generation);
  }

  Stream datagrams() const {
    Descriptor socket(::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    const sockaddr_in address{AF_INET, htons(endpoint.port), {htonl(INADDR_LOOPBACK)}};
    EXPECT_EQ(connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    return Stream(std::move(socket));
  }

  // Passes each request on, and replies with the answer or with why there is none. It answers "ping" itself.
  class Relay final : public runtime::Handler {
   public:
    runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override {
      if (text_of(request.message) == "ping") co_return runtime::Answer{Secret::copy_of(request.message)};
      Bytes message = to_bytes(request.message);
      const Result<Bytes> answer = co_await request.upstream->ask(std::move(message));
      co_return runtime::Answer{
          Secret::copy_of(answer ? ByteView(*answer) : bytes_of(answer.error().message))};
    }
    Secret refuse(const runtime::Request& /*request*/, const Error& /*error*/) override { return {}; }
  };

  // One of them is slow, and all wait in the socket until `start` has been called.
  void expect_only_the_slow_one_to_wait(const std::function<void()>& start) {
    std::vector<Stream> clients;
    const auto text = [](std::size_t i) { return i == 3 ? std::string("slow") : cat("r", 100 + i); };
    for (std::size_t i = 0; i < 20; ++i)
      must(clients.emplace_back(datagrams()).send(bytes_of(text(i)), deadline));
    start();
    for (std::size_t i = 0; i < 20; ++i) {
      if (i == 3) continue;
      EXPECT_EQ(text_of(must(clients[i].receive(4, deadline)).view()), text(i));
    }
    permits.release();
    EXPECT_EQ(text_of(must(clients[3].receive(4, deadline)).view()), "slow");
  }

  // The descriptor that a call to the PVF leaves open.
  int call_and_keep() const {
    EXPECT_OK(client::call_pvf(settings, rpc::Operation::validate, {}));
    auto kept = KeptConnection::take(settings.pvf.socket);
    const int number = kept ? kept->stream().socket().get() : -1;
    KeptConnection::keep(std::move(kept));
    return number;
  }

  TemporaryFolder folder;
  Ports ports;
  Endpoint endpoint{"127.0.0.1", ports.spare()};
  Settings settings;
  client::Deadline deadline = client::deadline_in(Seconds(60));
  std::counting_semaphore<> entered{0};
  std::counting_semaphore<> permits{0};
  std::vector<runtime::Listener> listeners;
  std::optional<runtime::Server> server;
};

TEST_F(OneWorker, SlowRequestsHoldUpNobodyElse) {
  Stream old = must(Stream::connect(endpoint, deadline));
  const auto others_are_served = [&] {
    must(old.send_message(bytes_of("tcp"), deadline));
    EXPECT_EQ(text_of(must(old.receive_message(100, deadline)).view()), "tcp");
    Stream udp = datagrams();
    must(udp.send(bytes_of("udp"), deadline));
    EXPECT_EQ(text_of(must(udp.receive(3, deadline)).view()), "udp");
  };
  for (int round = 0; round < 3; ++round) {
    std::vector<Stream> slow;
    for (int i = 0; i < 6; ++i) {
      Stream& stream =
          slow.emplace_back(i % 2 == 0 ? datagrams() : must(Stream::connect(endpoint, deadline)));
      must(
          (stream.*(i % 2 == 0 ? &Stream::send : &Stream::send_message))(bytes_of(cat("slow", i)), deadline));
      ASSERT_TRUE(entered.try_acquire_until(deadline));
      others_are_served();
    }
    permits.release(6);
    for (std::size_t i = 0; i < slow.size(); ++i) {
      const Secret reply =
          must(i % 2 == 0 ? slow[i].receive(5, deadline) : slow[i].receive_message(100, deadline));
      EXPECT_EQ(text_of(reply.view()), cat("slow", i));
    }
    others_are_served();
  }
}

TEST_F(OneWorker, StoppingWaitsForARequestThatHasBegun) {
  Stream stream = must(Stream::connect(endpoint, deadline));
  must(stream.send_message(bytes_of("slow"), deadline));
  entered.acquire();
  auto stopped = std::async(std::launch::async, [this] { server.reset(); });
  EXPECT_FAILS(stream.receive_message(100, deadline), cause::unreachable, "closed");
  EXPECT_EQ(stopped.wait_for(Seconds(0)), std::future_status::timeout);
  permits.release();
  stopped.get();
}

TEST_F(OneWorker, SlowRequestThatCameWithMoreDoesNotHoldUpTheListener) {
  restart(true);
  Stream slow = must(Stream::connect(endpoint, deadline));
  must(slow.send(Bytes{0, 0, 0, 4, 's', 'l', 'o', 'w', 0}, deadline));
  entered.acquire();
  Stream other = must(Stream::connect(endpoint, deadline));
  must(other.send_message(bytes_of("tcp"), deadline));
  EXPECT_OK(other.receive_message(100, deadline));
}

TEST_F(OneWorker, SecondRequestDoesNotCostTheFirstItsReply) {
  restart(true);
  Stream stream = must(Stream::connect(endpoint, deadline));
  must(stream.send_message(bytes_of("slow"), deadline));
  entered.acquire();
  must(stream.send_message(bytes_of("more"), deadline));
  permits.release();
  EXPECT_EQ(text_of(must(stream.receive_message(100, deadline)).view()), "slow");
}

TEST_F(OneWorker, SlowDatagramHoldsUpNoneOfItsBatch) {
  server.reset();
  expect_only_the_slow_one_to_wait([&] { restart(); });
}

TEST_F(OneWorker, RelayedBatchPassesADeadAddressAndItsSlowRequest) {
  const Endpoint dead{"127.0.0.1", ports.spare()};
  const auto generation = std::make_shared<runtime::ServiceGeneration>(
      runtime::TrafficOptions{.max_request_size = 100, .upstream = {dead, endpoint}});
  generation->handlers.push_back(std::make_unique<Relay>());
  endpoint.port = ports.spare();
  std::vector<runtime::Listener> front;
  front.push_back(must(runtime::listen_on(endpoint, true)));
  std::optional<runtime::Server> relay;
  expect_only_the_slow_one_to_wait([&] { relay.emplace(front, generation); });
}

TEST_F(OneWorker, DatagramsForAFullUpstreamAreDroppedAndCountedWhileOthersAreAnswered) {
  server.reset();  // Its listener still takes connections, but nothing answers them.
  const auto generation = std::make_shared<runtime::ServiceGeneration>(
      runtime::TrafficOptions{.max_request_size = 100, .upstream = {endpoint}});
  generation->traffic.is_for_upstream = [](ByteView request) { return text_of(request) == "login"; };
  generation->handlers.push_back(std::make_unique<Relay>());
  endpoint.port = ports.spare();
  std::vector<runtime::Listener> front;
  front.push_back(must(runtime::listen_on(endpoint, true)));
  const runtime::Server relay(front, generation);

  const auto dropped = [] {
    telemetry::add_to(telemetry::Metric::dropped_requests, {{"reason", "overload"}}, 0);
    const std::string series = "sesame_dropped_requests_total{reason=\"overload\"} ";
    const std::string metrics = telemetry::metrics_text();
    return std::stoi(metrics.substr(metrics.find(series) + series.size()));
  };
  const int before = dropped();
  Stream logins = datagrams();
  Stream pings = datagrams();
  constexpr int kSent = 400;
  for (int sent = 0; sent < kSent; sent += 40) {
    for (int i = 0; i < 40; ++i) must(logins.send(bytes_of("login"), deadline));
    must(pings.send(bytes_of("ping"), deadline));
    EXPECT_EQ(text_of(must(pings.receive(4, deadline)).view()), "ping");
  }
  // The last batch has been counted by the time that a later one is answered.
  must(pings.send(bytes_of("ping"), deadline));
  must(pings.receive(4, deadline));
  const int relayed = kSent - (dropped() - before);
  EXPECT_GT(relayed, 240);
  EXPECT_LE(relayed, 256);
  listeners.clear();
}

TEST_F(OneWorker, BatchThatIsTooLargeOrCutShortGetsNoAnswer) {
  const auto answer_to = [&](std::size_t count, std::size_t cut) {
    const Bytes batch = runtime::encode_batch(std::vector<ByteView>(count, bytes_of("a")));
    Stream stream = must(Stream::connect(endpoint, deadline));
    must(stream.send_message(ByteView(batch).first(batch.size() - cut), deadline));
    return stream.receive_message(200, deadline);
  };
  EXPECT_OK(answer_to(16, 0));
  EXPECT_FAILS(answer_to(17, 0), cause::unreachable, "closed");
  EXPECT_FAILS(answer_to(2, 1), cause::unreachable, "closed");
  EXPECT_FAILS(answer_to(0, 0), cause::unreachable, "closed");
}

TEST_F(OneWorker, AnswersMessagesThatArriveTogetherOrInPieces) {
  Stream stream = must(Stream::connect(endpoint, deadline));
  must(stream.send(Bytes{0, 0, 0, 1, 'a', 0, 0, 0, 1, 'b', 0, 0}, deadline));
  for (const char* expected : {"a", "b"})
    EXPECT_EQ(text_of(must(stream.receive_message(1, deadline)).view()), expected);
  must(stream.send(Bytes{0, 1, 'c'}, deadline));
  EXPECT_EQ(text_of(must(stream.receive_message(1, deadline)).view()), "c");
}

TEST_F(OneWorker, KeptConnectionIsUsedAgainAndReplacedOnceThePvfHasClosedIt) {
  const int kept = call_and_keep();
  ASSERT_GE(kept, 0);
  unlink(settings.pvf.socket.c_str());
  EXPECT_EQ(call_and_keep(), kept);

  server.reset();
  listeners.back() = must(runtime::listen_locally(settings.pvf.socket));
  restart();
  EXPECT_GE(call_and_keep(), 0);
  EXPECT_FALSE(KeptConnection::take("another socket"));
}

TEST_F(OneWorker, KeptConnectionPassesToNoChildAndNoOtherUser) {
  const int kept = call_and_keep();
  const pid_t child = fork();
  if (child == 0) _exit(fcntl(kept, F_GETFD) < 0 ? 0 : 1);
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);

  if (geteuid() != 0) GTEST_SKIP() << "only root can change user, so the rest was not checked";
  ASSERT_EQ(seteuid(901), 0);
  EXPECT_FALSE(KeptConnection::take(settings.pvf.socket));
  ASSERT_EQ(seteuid(0), 0);
}

TEST_F(OneWorker, KeptDescriptorThatTheProgramHasReusedIsLeftAlone) {
  const int kept = call_and_keep();
  const Descriptor file = must(open_file(folder.path("file"), O_WRONLY | O_CREAT));
  const Descriptor reused(dup2(file.get(), kept));
  EXPECT_NE(call_and_keep(), kept);
  EXPECT_OK(write_all(reused, bytes_of("ours")));
  EXPECT_EQ(folder.read("file"), "ours");
}

}  // namespace
}  // namespace sesame::test
