// Calls that MIT's client would never send, given straight to the protocol's server.
#include "libbase/causes/context.hpp"
#include "services/kadmin/rpcsec_gss.hpp"
#include "services/kadmin/server.hpp"
#include "tests/kadmin/kadmin_domain.hpp"
#include "tests/kadmin/rpc_client.hpp"

namespace sesame::test {
namespace {

using kadmin::ContextTable;

class KadminRpc : public Kadmin {
 protected:
  Bytes send(ByteView message) {
    const kadmin::Response response =
        kadmin::answer({message, "client", now, steady}, session, contexts, log);
    kept_connections += response.first_used.empty() ? 0 : 1;
    return to_bytes(response.reply.view());
  }

  RpcClient connect() {
    RpcClient client(ticket, now);
    must(client.complete(send(client.first_call())));
    return client;
  }

  Result<> get_bob(RpcClient& client, const RpcOptions& options = {}) {
    return client.outcome_of(send(client.call(5, about_bob.view(), options)));
  }

  krb::Credential ticket = ticket_in("root", krb::Principal::admin_service("EXAMPLE.TEST"));
  Secret about_bob = RpcClient::arguments().text("bob").number(0).take();
  Instant now = current_time();
  ContextTable::SteadyTime steady = std::chrono::steady_clock::now();
  admin::AdminSession session{domain.settings()};
  ContextTable contexts;
  telemetry::AuditLog log = must(telemetry::AuditLog::open(domain.folder().path("audit")));
  int kept_connections = 0;
};

TEST_F(KadminRpc, CallMustBeAuthenticPrivateAndNew) {
  constexpr Cause kRefused = cause::refused_by_peer;
  RpcClient client = connect();
  EXPECT_EQ(kept_connections, 0);
  EXPECT_OK(get_bob(client));
  EXPECT_FAILS(get_bob(client, {.service = 1}), kRefused, "auth status 5");
  EXPECT_FAILS(get_bob(client, {.service = 2}), kRefused, "auth status 5");
  EXPECT_FAILS(get_bob(client, {.encrypts = false}), kRefused, "accept status 4");
  EXPECT_FAILS(get_bob(client, {.inner_sequence_number = 1}), kRefused, "accept status 4");
  Bytes altered = client.call(5, about_bob.view());
  altered.at(23) = 23;
  EXPECT_FAILS(client.outcome_of(send(altered)), kRefused, "auth status 13");
  EXPECT_FAILS(client.outcome_of(send(client.call(99, {}))), kRefused, "accept status 3");
  EXPECT_FAILS(client.outcome_of(send(client.call(5, about_bob.view().first(8)))), kRefused,
               "accept status 4");
  EXPECT_FAILS(client.outcome_of(send(client.call(25, about_bob.view()))), kRefused, "code 50");

  EXPECT_OK(get_bob(client, {.sequence_number = 100}));
  EXPECT_OK(get_bob(client, {.sequence_number = 39}));
  for (const std::uint32_t number : {100U, 39U, 38U})
    EXPECT_FAILS(get_bob(client, {.sequence_number = number}), kRefused, "no reply");
  EXPECT_FAILS(get_bob(client, {.sequence_number = 0x80000000}), kRefused, "auth status 14");
  EXPECT_EQ(kept_connections, 1);
}

TEST_F(KadminRpc, ReplayedFirstTokenGainsNothing) {
  RpcClient client(ticket, now);
  const Bytes first = client.first_call();
  must(client.complete(send(first)));
  const Bytes again = send(first);
  client.handle = to_bytes(kadmin::XdrReader(must(RpcClient::body_of(again))).opaque());
  EXPECT_FAILS(get_bob(client), cause::refused_by_peer, "auth status 13");

  RpcClient one_way(ticket, now, 0);
  EXPECT_FAILS(one_way.complete(send(one_way.first_call())), cause::refused_by_peer, "no context");
  EXPECT_CONTAINS(domain.folder().read("audit"), "mutual authentication");
}

TEST_F(KadminRpc, ContextIsOnlyForKadminsProgramVersionAndService) {
  RpcClient client(ticket, now);
  // These are the last bytes of the program's number and of its version.
  for (const auto& [offset, status] : {std::pair(15U, "accept status 1"), {19U, "accept status 2"}}) {
    Bytes call = client.first_call();
    ++call.at(offset);
    EXPECT_FAILS(client.complete(send(call)), cause::refused_by_peer, status);
  }

  auto sealed = must(der::decode<krb::Ticket>(ticket.ticket));
  const krb::Principal other{{"kadmin", "other"}, "EXAMPLE.TEST"};
  sealed.server = other.wire();
  ticket.ticket = der::encode(sealed);
  RpcClient astray(ticket, now);
  EXPECT_FAILS(astray.complete(send(astray.first_call())), cause::refused_by_peer, "no context");
  EXPECT_CONTAINS(domain.folder().read("audit"), "the ticket is for 'kadmin/other@EXAMPLE.TEST'");
}

TEST_F(KadminRpc, ContextEndsWhenDestroyedOrOldAndWithItsLogin) {
  RpcClient destroyed = connect();
  EXPECT_OK(RpcClient::body_of(send(destroyed.call(0, {}, {.gss_procedure = 3}))));
  EXPECT_FAILS(get_bob(destroyed), cause::refused_by_peer, "auth status 13");
  RpcClient old = connect();
  steady += ContextTable::kLifetime;
  EXPECT_FAILS(get_bob(old), cause::refused_by_peer, "auth status 13");

  RpcClient client = connect();
  EXPECT_OK(get_bob(client));
  domain.shell().must_run({"sesamectl", "revoke", "root/admin"});
  EXPECT_FAILS(get_bob(client), cause::refused_by_peer, "code 5");
  now = ticket.times.end;
  EXPECT_FAILS(RpcClient::body_of(send(client.call(0, {}))), cause::refused_by_peer, "auth status 14");
}

TEST_F(KadminRpc, NothingMoreIsDoneOnceTheAuditLogFails) {
  RpcClient client = connect();
  log = must(telemetry::AuditLog::open("/dev/full"));
  EXPECT_OK(get_bob(client));
  EXPECT_FAILS(get_bob(client), cause::refused_by_peer, "code 0");
}

TEST(KadminContexts, FullTableDropsAnUnusedContextOfTheClientWithTheMost) {
  ContextTable table;
  auto now = std::chrono::steady_clock::now();
  const auto context = std::make_shared<kadmin::RpcContext>(kadmin::Initiator(), Handshake());
  const auto add = [&](const std::string& client) { return table.add(context, client, now += Duration(1)); };
  const Bytes others = add("alice");
  const Bytes used = add("bob");
  EXPECT_TRUE(table.mark_used(used));
  bool is_closed = false;
  table.close_with(used, [&] { is_closed = true; });
  const Bytes unused = add("bob");
  for (std::size_t count = 3; count <= ContextTable::kMaxContexts; ++count) add("bob");
  EXPECT_EQ(table.find(unused, now), nullptr);
  EXPECT_NE(table.find(others, now), nullptr);
  EXPECT_NE(table.find(used, now), nullptr);
  EXPECT_FALSE(is_closed);
  now += ContextTable::kLifetime;
  add("carol");
  EXPECT_TRUE(is_closed);
}

}  // namespace
}  // namespace sesame::test
