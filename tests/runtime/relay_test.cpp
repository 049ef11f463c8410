// The relay from the KDS to the AS is authenticated in both directions.
#include "services/runtime/relay.hpp"

#include "libtoken/client/stream.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "services/kdc/relay_keys.hpp"
#include "services/runtime/batch.hpp"
#include "services/runtime/server.hpp"
#include "tests/runtime/login_request.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/handler_driver.hpp"

namespace sesame::test {
namespace {

using runtime::RelayKeys;
using runtime::RelaySession;

// Each letter stands for a key.
RelayKeys relay_keys(std::string_view letters) {
  RelayKeys held;
  for (const char letter : letters) held.keys.push_back(Secret::copy_of(bytes_of(std::string(32, letter))));
  return held;
}

Bytes with_mac(RelaySession& sender, ByteView message) {
  Bytes whole = to_bytes(message);
  append(whole, sender.sign(message));
  return whole;
}

struct RelayEnds {
  RelaySession kds;
  RelaySession as;
};

Result<RelayEnds> shake_hands(std::string_view kds_keys, std::string_view as_keys) {
  const Bytes hello = runtime::make_relay_hello(relay_keys(kds_keys));
  TRY_ASSIGN(accepted, runtime::accept_relay_hello(relay_keys(as_keys), hello));
  TRY_ASSIGN(session, runtime::read_relay_answer(relay_keys(kds_keys), hello, accepted.answer));
  return RelayEnds{std::move(session.value()), std::move(accepted.session.value())};
}

TEST(RelayHandshake, SucceedsBetweenServersAtAnyTwoStagesOfARotation) {
  for (const auto& [kds, as] : {std::pair("a", "a"), {"ab", "a"}, {"a", "ab"}, {"ab", "b"}, {"b", "ab"}}) {
    RelayEnds ends = must(shake_hands(kds, as));
    EXPECT_EQ(must(ends.as.verify(with_mac(ends.kds, Bytes{1}))), Bytes{1});
    EXPECT_EQ(must(ends.kds.verify(with_mac(ends.as, Bytes{2}))), Bytes{2});
  }
  EXPECT_FAILS(shake_hands("a", "b"), cause::forbidden, "none of this host's");
}

TEST(RelayHandshake, MessageIsGoodOnlyOnceAndOnlyWhereItWasSent) {
  RelayEnds ends = must(shake_hands("a", "a"));
  const Bytes first = with_mac(ends.kds, Bytes{1, 2, 3});
  for (std::size_t at = 0; at < first.size(); ++at) {
    Bytes changed = first;
    changed[at] ^= 1U;
    EXPECT_FAILS(ends.as.verify(changed), cause::bad_integrity);
    EXPECT_FAILS(ends.as.verify(to_bytes(ByteView(first).first(at))), cause::bad_integrity);
  }
  EXPECT_FAILS(ends.kds.verify(first), cause::bad_integrity);
  EXPECT_FAILS(must(shake_hands("a", "a")).as.verify(first), cause::bad_integrity);
  EXPECT_OK(ends.as.verify(first));
  EXPECT_FAILS(ends.as.verify(first), cause::bad_integrity);
}

TEST(RelayHandshake, RecordingOfEitherSideIsOfNoUse) {
  const RelayKeys held = relay_keys("a");
  const Bytes hello = runtime::make_relay_hello(held);
  auto recorded = must(runtime::accept_relay_hello(held, hello));
  RelaySession kds = must(runtime::read_relay_answer(held, hello, recorded.answer)).value();
  EXPECT_FAILS(must(runtime::accept_relay_hello(held, hello)).session.value().verify(with_mac(kds, Bytes{1})),
               cause::bad_integrity);
  auto later = must(runtime::read_relay_answer(held, runtime::make_relay_hello(held), recorded.answer));
  EXPECT_FAILS(later.value().verify(with_mac(recorded.session.value(), Bytes{1})), cause::bad_integrity);
}

// Its replies would otherwise be sent under the new session's MAC.
TEST(RelayHandshake, IsRefusedWhileRepliesToAPlainBatchAreUnsent) {
  constexpr std::size_t kReplySize = std::size_t{24} << 20U;
  Ports ports;
  const Endpoint endpoint{"127.0.0.1", ports.spare()};
  std::vector<runtime::Listener> listeners;
  listeners.push_back(must(runtime::listen_on(endpoint, false)));
  const auto keys = std::make_shared<RelayKeys>(relay_keys("a"));
  const auto generation = std::make_shared<runtime::ServiceGeneration>(
      runtime::TrafficOptions{.max_request_size = 100, .takes_batches = true, .relay_keys = keys});
  generation->handlers.push_back(std::make_unique<FunctionHandler>([](const runtime::Request& request) {
    return Secret(text_of(request.message) == "large" ? kReplySize : 1);
  }));
  const runtime::Server server(listeners, generation);

  const client::Deadline deadline = client::deadline_in(Seconds(60));
  auto stream = must(client::Stream::connect(endpoint, deadline));
  Secret both;
  both.append_counted<std::uint32_t>(runtime::encode_batch({bytes_of("large")}));
  both.append_counted<std::uint32_t>(runtime::make_relay_hello(*keys));
  must(stream.send(both.view(), deadline));
  must(stream.receive(4, deadline));
  // The worker has taken up the hello by the time that it answers a later client.
  must(must(client::Stream::connect(endpoint, deadline)).ask(bytes_of("small"), 1, deadline));
  EXPECT_OK(stream.receive(kReplySize + 5, deadline));
  EXPECT_FAILS(stream.receive_message(100, deadline), cause::unreachable, "closed");
}

class RelayToAs : public ::testing::Test {
 protected:
  static constexpr std::size_t kLimit = 4096;

  // Starts a server at the address to which the KDS relays.
  void put_in_the_middle(std::function<Secret(ByteView)> answer) {
    const Endpoint middle{"127.0.0.1", domain.spare_port()};
    domain.edit("sesame.toml", domain.settings().servers.as.at(0).text(), middle.text());
    listeners.push_back(must(runtime::listen_on(middle, false)));
    const auto generation = std::make_shared<runtime::ServiceGeneration>(runtime::TrafficOptions{kLimit});
    generation->handlers.push_back(std::make_unique<FunctionHandler>(
        [reply = std::move(answer)](const runtime::Request& request) { return reply(request.message); }));
    server.emplace(listeners, generation);
  }

  // It answers as an AS that knows no authentication does, with the real one behind it.
  void put_older_as_in_the_middle() {
    put_in_the_middle([this](ByteView request) {
      if (runtime::is_batch(request)) return must(connect_to_as().ask(request, kLimit, deadline));
      return rpc::encode_reply(Failure(rpc::decode_request(request).error()));
    });
  }

  // The store is then as that of a domain that has been upgraded.
  void allow_unauthenticated() const {
    const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
    must(opened->transaction(store::Access::write,
                             [&] { return opened->remove_record("features", "authenticated-relay"); }));
  }

  client::Stream connect_to_as() const {
    return must(client::Stream::connect(domain.settings().as.listen.at(0), deadline));
  }

  RelaySession authenticate(client::Stream& stream) const {
    const auto held = must(kdc::load_relay_keys(domain.settings()));
    const Bytes hello = runtime::make_relay_hello(*held);
    return must(runtime::read_relay_answer(*held, hello, must(stream.ask(hello, kLimit, deadline)).view()))
        .value();
  }

  void start_kdc() {
    domain.start(Daemon::as);
    domain.start(Daemon::kds);
  }

  // MIT's `kinit` would go on trying for many seconds.
  Outcome try_to_log_in() const { return domain.shell().run({"sesame", "login", "alice"}, kPassword); }

  Domain domain{{.starts = false}};
  client::Deadline deadline = client::deadline_in(Seconds(120));
  const Bytes relayed = rpc::encode_request(
      rpc::Operation::relay, der::encode(rpc::Relayed{"192.0.2.9:1", login_request("nobody")}));
  const Bytes batch = runtime::encode_batch({relayed});
  std::optional<client::Stream> onward;
  std::vector<runtime::Listener> listeners;
  std::optional<runtime::Server> server;
};

TEST_F(RelayToAs, IsAuthenticatedEvenWhereThatIsNotRequired) {
  allow_unauthenticated();
  start_kdc();
  domain.kinit("alice");
  const Fields line = domain.audit(Daemon::as).back();
  EXPECT_NE(line.at("peer"), line.at("via"));
  EXPECT_FALSE(line.contains("unverified_peer"));
}

TEST_F(RelayToAs, WithoutAKeyIsRefusedInANewDomain) {
  domain.start(Daemon::as);
  EXPECT_FAILS(rpc::decode_reply(must(connect_to_as().ask(relayed, kLimit, deadline)).view()),
               cause::forbidden);
  const auto replies =
      must(runtime::decode_replies(must(connect_to_as().ask(batch, kLimit, deadline)).view()));
  EXPECT_FAILS(rpc::decode_reply(replies.at(0).reply.view()), cause::forbidden, "not authenticated");
  EXPECT_TRUE(domain.audited(Daemon::as, cause::forbidden, "authenticated-relay is on"));
}

TEST_F(RelayToAs, WithoutAKeyIsServedInAnUpgradedDomainButNotBelieved) {
  allow_unauthenticated();
  domain.start(Daemon::as);
  must(connect_to_as().ask(batch, kLimit, deadline));
  const Fields line = domain.audit(Daemon::as).at(0);
  EXPECT_EQ(line.at("reason"), "unknown_client");
  EXPECT_EQ(line.at("peer"), line.at("via"));
  EXPECT_EQ(line.at("unverified_peer"), "192.0.2.9:1");

  domain.shell().must_run({"sesamectl", "feature", "enable", "authenticated-relay"});
  must(connect_to_as().ask(batch, kLimit, deadline));
  EXPECT_TRUE(domain.audited(Daemon::as, cause::forbidden, "not authenticated"));
}

TEST_F(RelayToAs, IsBelievedWithItsMacAndDroppedIfReplayed) {
  domain.start(Daemon::as);
  client::Stream stream = connect_to_as();
  RelaySession session = authenticate(stream);
  const Bytes message = with_mac(session, batch);
  EXPECT_OK(session.verify(to_bytes(must(stream.ask(message, kLimit, deadline)).view())));
  EXPECT_FAILS(stream.ask(message, kLimit, deadline), cause::unreachable, "closed");
  ASSERT_EQ(domain.audit(Daemon::as).size(), 1U);
  EXPECT_EQ(domain.audit(Daemon::as).at(0).at("peer"), "192.0.2.9:1");
  EXPECT_CONTAINS(domain.process(Daemon::as).err(), "wrong MAC");
}

TEST_F(RelayToAs, EndsWhenItsKeyIsRetired) {
  start_kdc();
  domain.kinit("alice");
  client::Stream stream = connect_to_as();
  RelaySession session = authenticate(stream);
  for (const char* stage : {"prepare", "activate", "retire"}) {
    EXPECT_OK(stream.ask(with_mac(session, batch), kLimit, deadline)) << "before " << stage;
    domain.shell().must_run({"sesamectl", "key", stage, "service-master", "--force"});
    domain.kinit("alice");
  }
  EXPECT_TRUE(eventually([&] { return !stream.ask(with_mac(session, batch), kLimit, deadline); }));
  domain.kinit("alice");
}

TEST_F(RelayToAs, ReplyThatWasChangedOnItsWayIsNotPassedOn) {
  put_in_the_middle([this](ByteView message) {
    if (runtime::is_relay_hello(message)) onward = connect_to_as();
    Secret reply = must(onward.value().ask(message, kLimit, deadline));
    if (runtime::is_batch(message)) reply.span()[reply.size() / 2] ^= 1U;
    return reply;
  });
  start_kdc();
  EXPECT_REFUSED(try_to_log_in(), "cannot reach the AS");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::unreachable, "wrong MAC"));
}

TEST_F(RelayToAs, ThatKnowsNoAuthenticationIsRefusedInANewDomain) {
  put_older_as_in_the_middle();
  start_kdc();
  EXPECT_REFUSED(try_to_log_in(), "cannot reach the AS");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::unreachable, "does not authenticate the relay"));
  EXPECT_TRUE(domain.audit(Daemon::as).empty());
}

TEST_F(RelayToAs, ThatKnowsNoAuthenticationIsUsedDuringAnUpgrade) {
  allow_unauthenticated();
  put_older_as_in_the_middle();
  start_kdc();
  domain.kinit("alice");
  EXPECT_CONTAINS(domain.process(Daemon::kds).err(), "does not authenticate the relay; upgrade it");
}

}  // namespace
}  // namespace sesame::test
