// The client's bounds on what it reads, keeps and sends. Each is tried at its limit and just beyond it.
#include <sys/socket.h>

#include <filesystem>
#include <thread>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/crypto/authority.hpp"
#include "libtoken/ccache/collection.hpp"
#include "libtoken/client/local_name_rule.hpp"
#include "libtoken/client/replay_file.hpp"
#include "libtoken/client/tls_stream.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/gss_context.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/temporary_folder.hpp"

namespace sesame::test {
namespace {

TEST(ClientBounds, ACollectionHasAtMost4096Caches) {
  const TemporaryFolder folder;
  const std::string first = folder.write("tkt", "");
  for (int i = 1; i < 4096; ++i) std::filesystem::create_hard_link(first, folder.path(cat("tkt", i)));
  const auto collection = must(client::Cache::named("DIR:" + folder.path()))->collection();
  EXPECT_EQ(must(collection->members()).size(), 4096U);
  folder.write("tktlast", "");
  EXPECT_FAILS(collection->members(), cause::limit_exceeded, "more than 4096 credential caches");
}

// To take the file for absent would switch to the cache "tkt", which may be another principal's.
TEST(ClientBounds, APrimaryFileThatIsTooLongNamesNoCache) {
  const TemporaryFolder folder;
  std::string text = "tktmine\n";
  text.resize(4096, '\n');
  folder.write("primary", text);
  EXPECT_EQ(must(client::Cache::named("DIR:" + folder.path()))->path(), folder.path("tktmine"));
  folder.write("primary", text + "\n");
  EXPECT_FAILS(client::Cache::named("DIR:" + folder.path()), cause::no_credentials, folder.path("primary"));
}

TEST(ClientBounds, NoPartOfALocalNameRuleWorksOnMoreThan4096Bytes) {
  for (const auto& [rule, longest] :
       {std::pair("[1:$1$1]", 2048U), {"s/a/bb/g", 2048U}, {"s/a*/b/", 4096U}}) {
    SCOPED_TRACE(rule);
    krb::Principal principal{{std::string(longest, 'a')}, "R"};
    EXPECT_TRUE(must(client::apply_local_name_rule(rule, principal)).has_value());
    principal.components.front() += 'a';
    EXPECT_FAILS(client::apply_local_name_rule(rule, principal), cause::limit_exceeded, "than 4096 bytes");
  }
}

// The second half of a fingerprint chooses one bucket of 16 slots in each of the 12 tables.
TEST(ClientBounds, AFullReplayFileRefusesANewTokenAndForgetsNoOldOne) {
  constexpr std::uint64_t kSlots = 192;
  const TemporaryFolder folder;
  const Instant now = current_time();
  const auto admit = [&](std::uint64_t id, std::uint64_t bucket) {
    Bytes fingerprint;
    append_big_endian(fingerprint, id);
    append_big_endian(fingerprint, bucket);
    return client::admit_once(folder.path("replay"), fingerprint, now + Seconds(300), now);
  };
  for (std::uint64_t id = 1; id <= kSlots; ++id) must(admit(id, 0));
  EXPECT_FAILS(admit(kSlots + 1, 0), cause::limit_exceeded, "it is full");
  for (std::uint64_t id = 1; id <= kSlots; ++id) EXPECT_FAILS(admit(id, 0), cause::replay) << id;
  EXPECT_OK(admit(kSlots + 2, 1));
}

// Finishes the handshake, sends each piece as a record, and closes the session.
Result<> send_over_tls(client::Stream stream, const crypto::TlsEndpoint& endpoint,
                       const std::vector<std::string>& pieces) {
  const client::Deadline deadline = client::deadline_in(Seconds(60));
  crypto::TlsSession session(endpoint);
  while (!session.is_established()) {
    TRY_ASSIGN(byte, stream.receive(1, deadline));
    TRY(session.receive(byte.view()));
    TRY(stream.send(session.take_output(), deadline));
  }
  for (const std::string& piece : pieces) TRY(session.send(bytes_of(piece)));
  session.close();
  return stream.send(session.take_output(), deadline);
}

TEST(ClientBounds, ATlsReplyIsReadNoFurtherOnceItIsOverTheLimit) {
  const Instant now = current_time();
  const auto authority = crypto::Authority::create({"root", now, now + Seconds(3600)});
  const auto key = crypto::PrivateKey::generate();
  const crypto::Identity identity{
      key, {authority.issue(key.public_key(), std::vector<Bytes>(), {"both", now, now + Seconds(3600)})}};
  std::array<int, 2> ends{};
  ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), 0);
  client::TlsStream tls(client::Stream(Descriptor(ends[0])),
                        crypto::TlsSession(must(crypto::TlsEndpoint::client(identity))),
                        client::deadline_in(Seconds(60)));
  const std::jthread peer([&, endpoint = must(crypto::TlsEndpoint::server(identity))] {
    EXPECT_OK(send_over_tls(client::Stream(Descriptor(ends[1])), endpoint, {"1234", "5", "6"}));
  });
  EXPECT_OK(tls.handshake());
  Result<> outcome;
  while (outcome) outcome = tls.receive_more(4);
  EXPECT_FAILS(outcome, cause::limit_exceeded, "its reply is too long");
  EXPECT_EQ(text_of(tls.received()), "12345");
}

TEST(ClientBounds, ATokenThatThePvfWouldNotTakeIsNotSent) {
  const TemporaryFolder folder;
  const ClientSettings settings{.realm = "R", .pvf = {.socket = folder.path("absent")}};
  Bytes body(rpc::kMaxMessageSize / 2);
  const std::size_t overhead = rpc::encode_request(rpc::Operation::validate, body).size() - body.size();
  body.resize(rpc::kMaxMessageSize - overhead);
  EXPECT_FAILS(client::call_pvf(settings, rpc::Operation::validate, body), cause::unreachable);
  body.push_back(0);
  EXPECT_FAILS(client::call_pvf(settings, rpc::Operation::validate, body), cause::limit_exceeded,
               "longer than the PVF takes");
}

TEST(ClientBounds, AKerberosMessageMustFillItsDataBuffersExactly) {
  const Instant now = current_time();
  const krb::Key key = random_key();
  const auto end = [&](bool initiates) {
    return must(krb::GssContext::create({.facts = {.flags = kIntegrityFlag | kReplayFlag,
                                                   .expires = now + Seconds(60),
                                                   .initiated_here = initiates,
                                                   .is_open = true},
                                         .initiator_key = key.wire()}));
  };
  const Bytes token = must(end(true)->wrap(bytes_of("pay 10"), true, now));
  const auto acceptor = end(false);
  auto& receiver = dynamic_cast<IovContext&>(*acceptor);
  for (const std::size_t room : {5U, 7U}) {
    EXPECT_FAILS(receiver.unwrap_iov(token, {}, room, now), cause::malformed,
                 cat("the DATA buffers have ", room));
  }
  EXPECT_EQ(must(receiver.unwrap_iov(token, {}, 6, now)).arrival, Arrival::in_order);
}

}  // namespace
}  // namespace sesame::test
