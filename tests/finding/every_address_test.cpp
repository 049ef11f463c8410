// A KDC that listens on every address of its host.
#include <arpa/inet.h>
#include <sys/socket.h>

#include "libtoken/client/stream.hpp"
#include "services/runtime/server.hpp"
#include "tests/finding/private_network.hpp"
#include "tests/support/handler_driver.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

// A connected socket takes datagrams only from the address that it asked. Left to itself, the kernel would
// answer both of these from 127.0.0.1.
TEST(ListenerOnEveryAddress, AnswersADatagramFromTheAddressThatWasAsked) {
  constexpr std::uint16_t kKerberosPort = 88;
  const PrivateNetwork network;
  std::vector<runtime::Listener> listeners;
  listeners.push_back(must(runtime::listen_on({"0.0.0.0", kKerberosPort}, true)));
  const auto generation =
      std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{.max_request_size = 9});
  generation->handlers.push_back(std::make_unique<FunctionHandler>(
      [](const runtime::Request& request) { return Secret::copy_of(request.message); }));
  const runtime::Server server(listeners, generation);

  for (const std::uint32_t host : {INADDR_LOOPBACK, INADDR_LOOPBACK + 1}) {
    const sockaddr_in address{AF_INET, htons(kKerberosPort), {htonl(host)}};
    client::Stream caller(Descriptor(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0)));
    ASSERT_EQ(connect(caller.socket().get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), 0);
    const auto deadline = client::deadline_in(Seconds(60));
    must(caller.send(bytes_of("ping"), deadline));
    EXPECT_EQ(text_of(must(caller.receive(4, deadline)).view()), "ping");
  }
}

}  // namespace
}  // namespace sesame::test
