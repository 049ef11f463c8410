// A handler can keep a connection and send to it later, and a listener can have another framing.
#include <future>

#include "libtoken/client/stream.hpp"
#include "services/runtime/server.hpp"
#include "tests/support/handler_driver.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/process.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

// ONC RPC's record marking (RFC 5531 §11), in which the top bit of a length marks a message's last fragment.
constexpr std::uint32_t kLastFragment = 1U << 31U;
constexpr runtime::Framing kRecordMarking{
    4,
    [](ByteView header) {
      const auto word = ByteCursor(header).big_endian<std::uint32_t>();
      return runtime::Framing::Fragment{word & ~kLastFragment, (word & kLastFragment) != 0};
    },
    [](std::size_t size, MutableBytes header) {
      store_big_endian(static_cast<std::uint32_t>(size) | kLastFragment, header);
    }};

// The handler echoes each request. For "keep" it also keeps the connection, and sends to it at once.
class Connections : public ::testing::TestWithParam<bool> {
 protected:
  void start(const runtime::Framing& framing = runtime::kLengthPrefix) {
    listeners.emplace_back(must(runtime::listen_on(endpoint, false))).framing = &framing;
    const auto generation = std::make_shared<runtime::ServiceGeneration>(
        runtime::TrafficOptions{.max_request_size = 8, .may_close_after_reply = GetParam()});
    generation->handlers.push_back(std::make_unique<FunctionHandler>([this](const runtime::Request& request) {
      if (text_of(request.message) == "keep") {
        const std::shared_ptr<runtime::PushChannel> channel = request.connection->keep();
        channel->send(Secret::copy_of(bytes_of("early")));
        kept.set_value(channel);
      }
      return Secret::copy_of(request.message);
    }));
    server.emplace(listeners, generation);
    stream = must(client::Stream::connect(endpoint, deadline));
  }

  std::shared_ptr<runtime::PushChannel> subscribe() {
    start();
    must(stream.value().send_message(bytes_of("keep"), deadline));
    EXPECT_EQ(next_message(), "keep");
    EXPECT_EQ(next_message(), "early");
    return kept.get_future().get();
  }

  std::string next_message() {
    return std::string(text_of(must(stream.value().receive_message(100, deadline)).view()));
  }

  Ports ports;
  Endpoint endpoint{"127.0.0.1", ports.spare()};
  client::Deadline deadline = client::deadline_in(Seconds(120));
  std::promise<std::shared_ptr<runtime::PushChannel>> kept;
  std::vector<runtime::Listener> listeners;
  std::optional<runtime::Server> server;
  std::optional<client::Stream> stream;
};

INSTANTIATE_TEST_SUITE_P(Listeners, Connections, ::testing::Bool(), [](const auto& each) {
  return each.param ? "ThatMayCloseAfterAReply" : "ThatStayOpen";
});

TEST_P(Connections, KeptOneGetsItsReplyAndThenEachMessageInOrder) {
  const auto channel = subscribe();
  for (int i = 0; i < 100; ++i) channel->send(Secret::copy_of(bytes_of(cat(i))));
  for (int i = 0; i < 100; ++i) EXPECT_EQ(next_message(), cat(i));
  must(stream.value().send_message(bytes_of("more"), deadline));
  EXPECT_EQ(next_message(), "more");

  EXPECT_TRUE(channel->is_open());
  stream.reset();
  EXPECT_TRUE(eventually([&] { return !channel->is_open(); }));
}

TEST_P(Connections, KeptOneOutlastsAnIdleOneThatWasMadeLater) {
  const auto channel = subscribe();
  EXPECT_FAILS(must(client::Stream::connect(endpoint, deadline)).receive(1, deadline), cause::unreachable,
               "closed");
  channel->send(Secret::copy_of(bytes_of("late")));
  EXPECT_EQ(next_message(), "late");
}

TEST_P(Connections, KeptOneIsClosedIfItsMessagesPileUpUnread) {
  const auto channel = subscribe();
  for (int i = 0; i < 4; ++i) channel->send(Secret(std::size_t{24} << 20U));
  EXPECT_TRUE(eventually([&] { return !channel->is_open(); }));
  EXPECT_FALSE(stream.value().receive(std::size_t{24} << 20U, deadline));
}

TEST_P(Connections, AnotherFramingJoinsFragmentsUpToTheLimit) {
  start(kRecordMarking);
  must(stream.value().send(Bytes{0, 0, 0, 2, 'a', 'b', 0, 0, 0, 0, 0x80, 0, 0, 1, 'c'}, deadline));
  EXPECT_EQ(to_bytes(must(stream.value().receive(7, deadline)).view()),
            (Bytes{0x80, 0, 0, 3, 'a', 'b', 'c'}));
  must(stream.value().send(Bytes{0, 0, 0, 2, 'a', 'b', 0x80, 0, 0, 7, 1, 2, 3, 4, 5, 6, 7}, deadline));
  EXPECT_FALSE(stream.value().receive(1, deadline));
}

}  // namespace
}  // namespace sesame::test
