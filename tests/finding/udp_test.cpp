// The client over UDP, against servers that lose, forge or refuse.
#include "libbase/settings/krb5_conf.hpp"
#include "libtoken/client/transport.hpp"
#include "tests/finding/datagram_server.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using Reaction = DatagramServer::Reaction;

Reaction echo_datagram(ByteView request) {
  return {to_bytes(request)};
}

ClientSettings with_kdc(const std::string& kdc) {
  return {
      .realm = "R",
      .krb5_conf = std::make_shared<Krb5Conf>(Krb5Conf::parse(cat("[realms]\nR = {\nkdc = ", kdc, "\n}\n")))};
}

std::string answer_to_hello(const ClientSettings& settings) {
  return std::string(text_of(must(client::ask_kdc(settings, "R", bytes_of("hello"))).view()));
}

TEST(Udp, SendsTheSameBytesAgainWhenNoReplyComes) {
  const DatagramServer server([is_first = true](ByteView request) mutable {
    return std::exchange(is_first, false) ? Reaction() : echo_datagram(request);
  });
  EXPECT_EQ(answer_to_hello(with_kdc("udp/" + server.endpoint().text())), "hello");
  EXPECT_EQ(server.received().at(0), server.received().at(1));
}

TEST(Udp, SendsOnlyOnceWhatIsCostlyToRepeat) {
  const DatagramServer server([](ByteView) { return Reaction(); });
  EXPECT_FAILS(client::ask_by_datagram(server.endpoint(), bytes_of("a code"), client::Repeats::costly,
                                       client::deadline_in(std::chrono::milliseconds(700))),
               cause::unreachable, "did not answer in time");
  EXPECT_LE(server.received().size(), 1U);
}

TEST(Udp, TakesAReplyOnlyFromTheServerThatWasAsked) {
  const DatagramServer server([](ByteView request) {
    return Reaction{to_bytes(request), to_bytes(bytes_of("forged"))};
  });
  EXPECT_EQ(answer_to_hello(with_kdc("udp/" + server.endpoint().text())), "hello");
}

}  // namespace
}  // namespace sesame::test
