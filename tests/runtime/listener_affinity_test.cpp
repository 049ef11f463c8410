// Workers leave a listener to one that keeps up with it, and join in when it does not.
#include "services/runtime/listener_affinity.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include "libtoken/client/stream.hpp"
#include "services/runtime/server.hpp"
#include "tests/support/handler_driver.hpp"
#include "tests/support/ports.hpp"
#include "tests/support/process.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using runtime::ListenerAffinity;

TEST(ListenerAffinity, LastsWhileItsWorkerKeepsUp) {
  ListenerAffinity affinity;
  const ListenerAffinity::Clock::time_point now = ListenerAffinity::Clock::now();
  affinity.record_batch(1, 0, now);
  EXPECT_FALSE(affinity.belongs_to_another(0, now));
  affinity.record_batch(1, runtime::kMaxBatchRequests - 1, now);
  EXPECT_TRUE(affinity.belongs_to_another(0, now + ListenerAffinity::kTimeout / 2));
  EXPECT_FALSE(affinity.belongs_to_another(1, now));
  EXPECT_FALSE(affinity.belongs_to_another(0, now + ListenerAffinity::kTimeout));
  affinity.record_batch(1, runtime::kMaxBatchRequests, now);
  EXPECT_FALSE(affinity.belongs_to_another(0, now));
}

// Each of two such handlers blocks its worker until both have been called.
std::unique_ptr<runtime::Handler> make_partner(std::atomic<int>& called) {
  return std::make_unique<FunctionHandler>([&called, was_called = false](const runtime::Request&) mutable {
    if (!std::exchange(was_called, true)) ++called;
    EXPECT_TRUE(eventually([&] { return called == 2; }));
    return Secret();
  });
}

TEST(ListenerAffinity, PassesFromAWorkerThatIsHeldUp) {
  Ports ports;
  for (const bool is_datagram : {true, false}) {
    const Endpoint endpoint{"127.0.0.1", ports.spare()};
    std::vector<runtime::Listener> listeners;
    listeners.push_back(must(runtime::listen_on(endpoint, is_datagram)));
    std::atomic<int> called = 0;
    const auto generation = std::make_shared<runtime::ServiceGeneration>(
        runtime::TrafficOptions{.max_request_size = 9, .may_close_after_reply = true});
    for (int i = 0; i < 2; ++i) generation->handlers.push_back(make_partner(called));
    const runtime::Server server(listeners, generation);

    const sockaddr_in address{AF_INET, htons(endpoint.port), {htonl(INADDR_LOOPBACK)}};
    EXPECT_TRUE(eventually([&] {
      client::Stream caller(
          Descriptor(socket(AF_INET, (is_datagram ? SOCK_DGRAM : SOCK_STREAM) | SOCK_CLOEXEC, 0)));
      EXPECT_EQ(connect(caller.socket().get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
                0);
      EXPECT_OK(caller.send_message(bytes_of("hello"), client::deadline_in(Seconds(60))));
      return called == 2;
    }));
  }
}

}  // namespace
}  // namespace sesame::test
