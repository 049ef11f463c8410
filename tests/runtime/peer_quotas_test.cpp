// A worker's memory and time are shared out, so that a peer who takes too much harms only itself.
#include <arpa/inet.h>

#include <atomic>
#include <thread>

#include "libtoken/client/stream.hpp"
#include "services/runtime/request_queue.hpp"
#include "services/runtime/server.hpp"
#include "tests/robustness/scale.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

constexpr std::size_t kMaxSize = 1U << 20U;

constexpr std::uint8_t kSlow = 'w';
constexpr std::uint8_t kLarge = 'l';
constexpr std::uint8_t kQuick = 'q';

// It answers with the number of slow requests so far.
struct Counter : runtime::Handler {
  explicit Counter(std::atomic<std::uint8_t>& count) : slow(&count) {}

  runtime::awaitable<runtime::Answer> handle(const runtime::Request& request) override {
    if (request.message[0] == kLarge) co_return runtime::Answer{Secret(24 * kMaxSize)};
    if (request.message[0] == kSlow) {
      std::this_thread::sleep_for(std::chrono::milliseconds(3));  // It stands for work on the event loop.
      ++*slow;
    }
    co_return runtime::Answer{Secret::copy_of(Bytes{slow->load()})};
  }
  Secret refuse(const runtime::Request& /*request*/, const Error& error) override {
    return Secret::copy_of(bytes_of(error.message));
  }

  std::atomic<std::uint8_t>* slow;
};

// One worker, and peers on several addresses of loopback.
class CrowdedWorker : public ::testing::Test {
 protected:
  CrowdedWorker() {
    allow_many_descriptors();
    listeners.push_back(must(runtime::listen_on({"127.0.0.1", ports.base()}, false)));
    restart(false);
  }

  void restart(bool may_close_after_reply) {
    const auto generation = std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{
        .max_request_size = kMaxSize, .may_close_after_reply = may_close_after_reply});
    generation->handlers.push_back(std::make_unique<Counter>(slow));
    server.emplace(listeners, generation);
  }

  client::Stream connect_from(std::uint32_t host) const {
    Descriptor socket(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const sockaddr_in from{AF_INET, 0, {htonl(INADDR_LOOPBACK + host)}};
    const sockaddr_in to{AF_INET, htons(ports.base()), {htonl(INADDR_LOOPBACK)}};
    EXPECT_EQ(bind(socket.get(), reinterpret_cast<const sockaddr*>(&from), sizeof from), 0);
    EXPECT_EQ(connect(socket.get(), reinterpret_cast<const sockaddr*>(&to), sizeof to), 0);
    return client::Stream(std::move(socket));
  }

  Result<Secret> ask(client::Stream& stream, std::uint8_t request = kQuick) const {
    TRY(stream.send_message({&request, 1}, deadline));
    return stream.receive_message(kMaxSize, deadline);
  }

  Result<> announce(client::Stream& stream, std::size_t length) const {
    Bytes prefix;
    append_big_endian(prefix, static_cast<std::uint32_t>(length));
    return stream.send(prefix, deadline);
  }

  Ports ports;
  std::vector<runtime::Listener> listeners;
  std::atomic<std::uint8_t> slow = 0;
  std::optional<runtime::Server> server;
  client::Deadline deadline = client::deadline_in(Seconds(120));
  std::vector<client::Stream> hogs;
};

TEST_F(CrowdedWorker, MakesRoomAtTheCostOfThePeerWithMostConnections) {
  client::Stream honest = connect_from(0);
  for (int i = 0; i < 2048; ++i) hogs.push_back(connect_from(1));
  EXPECT_OK(ask(hogs.back()));
  EXPECT_FALSE(ask(hogs.front()));
  EXPECT_OK(ask(hogs.at(1)));
  EXPECT_OK(ask(honest));
}

TEST_F(CrowdedWorker, CountsTheRoomThatRequestsWillNeed) {
  client::Stream honest = connect_from(0);
  for (int i = 0; i < 64; ++i) {
    EXPECT_OK(announce(hogs.emplace_back(connect_from(1)), kMaxSize));
    EXPECT_OK(ask(honest));
  }
  const Bytes rest(kMaxSize, kQuick);
  EXPECT_FALSE(hogs.front().send(rest, deadline) && hogs.front().receive_message(1, deadline));
  EXPECT_TRUE(hogs.back().send(rest, deadline) && hogs.back().receive_message(1, deadline));
}

TEST_F(CrowdedWorker, CountsRepliesThatAreNotBeingRead) {
  for (int i = 0; i < 3; ++i) {
    EXPECT_OK(hogs.emplace_back(connect_from(1)).send_message({&kLarge, 1}, deadline));
    EXPECT_OK(hogs.back().receive(4, deadline));
  }
  EXPECT_FALSE(hogs.front().receive(24 * kMaxSize, deadline));
  EXPECT_OK(hogs.back().receive(24 * kMaxSize, deadline));
}

TEST_F(CrowdedWorker, DoesNotMakeAPeerWaitBehindAllOfAnothersRequests) {
  client::Stream honest = connect_from(0);

  for (int i = 0; i < 100; ++i) EXPECT_OK(ask(hogs.emplace_back(connect_from(1))));

  for (client::Stream& hog : hogs) EXPECT_OK(hog.send_message({&kSlow, 1}, deadline));
  EXPECT_OK(honest.send_message({&kQuick, 1}, deadline));
  const int before = slow;
  EXPECT_LT(must(honest.receive_message(1, deadline)).view()[0], before + 50);
  for (client::Stream& hog : hogs) EXPECT_OK(hog.receive_message(1, deadline));
}

TEST_F(CrowdedWorker, DoesNotMakeAPeerWaitBehindAllOfAnothersNewConnections) {
  server.reset();
  for (int i = 0; i < 200; ++i)
    EXPECT_OK(hogs.emplace_back(connect_from(1)).send_message({&kSlow, 1}, deadline));
  client::Stream honest = connect_from(0);
  EXPECT_OK(honest.send_message({&kQuick, 1}, deadline));
  restart(true);
  EXPECT_LT(must(honest.receive_message(1, deadline)).view()[0], 100);
  for (client::Stream& hog : hogs) EXPECT_OK(hog.receive_message(1, deadline));
}

// Unshed, these requests would take three seconds, which is far longer than a queue may stand.
TEST_F(CrowdedWorker, ShedsTheOldestRequestsOfThePeerWithMostWhenItCannotKeepUp) {
  constexpr std::size_t kCount = 1000;
  server.reset();
  for (std::size_t i = 0; i < kCount; ++i)
    EXPECT_OK(hogs.emplace_back(connect_from(1)).send_message({&kSlow, 1}, deadline));
  client::Stream honest = connect_from(0);
  EXPECT_OK(honest.send_message({&kSlow, 1}, deadline));
  restart(true);

  EXPECT_OK(honest.receive_message(1, deadline));
  std::vector<bool> is_answered;
  is_answered.reserve(kCount);
  for (client::Stream& hog : hogs) is_answered.push_back(hog.receive_message(1, deadline).has_value());
  EXPECT_GT(std::ranges::count(is_answered, false), kCount / 2);
  constexpr auto kNewest = static_cast<std::ptrdiff_t>(runtime::RequestQueue::kMaxWhenOverloaded - 1);
  EXPECT_EQ(std::count(is_answered.end() - kNewest, is_answered.end(), true), kNewest);
}

TEST_F(CrowdedWorker, DoesNoWorkForAClientThatHasLeft) {
  for (const bool may_close_after_reply : {true, false}) {
    server.reset();
    for (int i = 0; i < 5; ++i) EXPECT_OK(connect_from(0).send_message({&kSlow, 1}, deadline));
    std::this_thread::sleep_for(std::chrono::milliseconds(150));  // A younger request counts as still wanted.
    client::Stream patient = connect_from(0);
    EXPECT_OK(patient.send_message({&kQuick, 1}, deadline));
    restart(may_close_after_reply);
    EXPECT_EQ(must(patient.receive_message(1, deadline)).view()[0], 0);
    server.reset();
    EXPECT_EQ(slow, 0);
  }
}

TEST_F(CrowdedWorker, HangsUpOnlyAfterAShortReplyToARequestThatCameAlone) {
  server.reset();
  client::Stream brief = connect_from(0);
  client::Stream greedy = connect_from(0);
  client::Stream twice = connect_from(0);
  client::Stream halting = connect_from(0);
  EXPECT_OK(brief.send_message({&kQuick, 1}, deadline));
  EXPECT_OK(greedy.send_message({&kLarge, 1}, deadline));
  EXPECT_OK(twice.send(Bytes{0, 0, 0, 1, kQuick, 0, 0, 0, 1, kQuick}, deadline));
  EXPECT_OK(halting.send(Bytes{0, 0, 0, 2, kQuick}, deadline));
  restart(true);
  EXPECT_EQ(must(brief.receive_message(1, deadline)).size(), 1U);
  EXPECT_EQ(must(greedy.receive_message(24 * kMaxSize, deadline)).size(), 24 * kMaxSize);
  EXPECT_FALSE(ask(brief));
  EXPECT_OK(ask(greedy));
  for (int i = 0; i < 2; ++i) EXPECT_OK(twice.receive_message(1, deadline));
  EXPECT_OK(halting.send(Bytes{0}, deadline));
  EXPECT_OK(halting.receive_message(1, deadline));
}

TEST_F(CrowdedWorker, RefusesARequestOverItsLimitBeforeAnyOfItHasCome) {
  client::Stream stream = connect_from(0);
  EXPECT_OK(announce(stream, kMaxSize + 1));
  EXPECT_CONTAINS(text_of(must(stream.receive_message(kMaxSize, deadline)).view()),
                  "over the limit of 1048576");
  EXPECT_FALSE(ask(stream));
}

TEST_F(CrowdedWorker, ClosesAConnectionThatNeverFinishesItsRequest) {
  client::Stream stream = connect_from(0);
  EXPECT_OK(announce(stream, 2));
  EXPECT_FAILS(stream.receive(1, deadline), cause::unreachable, "closed");
}

}  // namespace
}  // namespace sesame::test
