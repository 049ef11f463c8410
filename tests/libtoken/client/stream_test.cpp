// A request and its one reply, on a stream.
#include "libtoken/client/stream.hpp"

#include <sys/socket.h>

#include <thread>

#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

// The peer sends `pieces` one by one, and then ends its side.
Result<Secret> reply_of(const std::vector<Bytes>& pieces, std::size_t limit) {
  std::array<int, 2> ends{};
  EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), 0);
  client::Stream ours{Descriptor(ends[0])};
  client::Stream theirs{Descriptor(ends[1])};
  const client::Deadline deadline = client::deadline_in(Seconds(60));
  const std::jthread peer([&] {
    EXPECT_OK(theirs.receive_message(1, deadline));
    for (const Bytes& piece : pieces) {
      EXPECT_OK(theirs.send(piece, deadline));
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    shutdown(theirs.socket().get(), SHUT_WR);
  });
  return ours.ask(bytes_of("?"), limit, deadline);
}

TEST(Ask, ReadsAReplyOfAnyLengthHoweverItIsSplit) {
  for (const std::uint32_t size : {0U, 1U, 1019U, 1020U, 1021U, 70000U}) {
    Bytes framed;
    append_big_endian(framed, size);
    for (std::uint32_t i = 0; i < size; ++i) framed.push_back(static_cast<std::uint8_t>(i % 251));
    const ByteView whole = framed;
    for (const std::size_t split : {std::size_t{2}, std::size_t{4}, whole.size() - 1, whole.size()}) {
      const Secret reply =
          must(reply_of({to_bytes(whole.first(split)), to_bytes(whole.subspan(split))}, size));
      EXPECT_TRUE(same_bytes(reply.view(), whole.subspan(4))) << size << " split at " << split;
    }
  }
}

TEST(Ask, RefusesAReplyThatIsTooLongCutShortOrFollowedByMore) {
  EXPECT_FAILS(reply_of({{0, 0, 0, 3, 1, 2, 3}}, 2), cause::limit_exceeded, "limit 2");
  EXPECT_FAILS(reply_of({{0, 0, 0, 3, 1, 2}}, 9), cause::unreachable, "closed");
  EXPECT_FAILS(reply_of({{0, 0}}, 9), cause::unreachable, "closed");
  EXPECT_FAILS(reply_of({{0, 0, 0, 1, 1, 2}}, 9), cause::malformed, "more than one reply");
}

}  // namespace
}  // namespace sesame::test
