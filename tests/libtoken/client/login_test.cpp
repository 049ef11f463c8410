// What the client believes of a KDC, and of its own cache. The KDC here says whatever a test wants.
#include "libtoken/client/login.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include <thread>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/client/client_keytab.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {
namespace {

using namespace client;
using namespace std::chrono_literals;

// Answers each connection's one message on a loopback port of its own. To an empty answer it hangs up.
class ScriptedServer {
 public:
  explicit ScriptedServer(const std::function<Bytes(ByteView)>& answer) {
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof address;
    if (bind(socket_.get(), generic, size) != 0 || listen(socket_.get(), 1) != 0 ||
        getsockname(socket_.get(), generic, &size) != 0) {
      must(Result<>(system_failure("cannot listen")));
    }
    endpoint_ = {"127.0.0.1", ntohs(address.sin_port)};
    thread_ = std::jthread([this, answer] {
      for (int fd = 0; (fd = accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC)) >= 0;) {
        Stream stream{Descriptor(fd)};
        const auto request = stream.receive_message(rpc::kMaxMessageSize, deadline_in(60s));
        const Bytes reply = request ? answer(request->view()) : Bytes();
        if (!reply.empty()) std::ignore = stream.send_message(reply, deadline_in(60s));
      }
    });
  }
  ScriptedServer(const ScriptedServer&) = delete;
  ScriptedServer& operator=(const ScriptedServer&) = delete;
  ~ScriptedServer() { shutdown(socket_.get(), SHUT_RDWR); }

  const Endpoint& endpoint() const { return endpoint_; }

 private:
  Descriptor socket_{socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)};
  Endpoint endpoint_;
  std::jthread thread_;
};

class KdcClient : public ::testing::Test {
 protected:
  Result<InitialTicket> log_in() const {
    const ScriptedServer kdc([this](ByteView request) { return answer(request); });
    return request_initial_ticket({.realm = "R", .servers = {.kds = {kdc.endpoint()}}}, tgt.client,
                                  tgt.server, KeySource::password(tgt.client, bytes_of("secret")));
  }

  Bytes answer(ByteView message) const {
    const auto request = must(krb::decode_message<krb::KdcRequest>(message, krb::kAsReq));
    if (krb::find_padata(request.padata, krb::kPaEncTimestamp) == nullptr) {
      const Bytes methods = der::encode(krb::MethodData{{method, der::encode(std::vector{info})}});
      return der::encode(krb::KrbError{
          .server_time = now, .server_microseconds = microseconds, .code = 25, .data = methods});
    }
    krb::KdcReply reply{
        .type = krb::kAsRep, .client_realm = "R", .client = tgt.client.wire(), .ticket = {tgt.ticket}};
    krb::EncKdcReplyPart part{.key = tgt.session_key.wire(),
                              .nonce = request.body->nonce,
                              .auth_time = now,
                              .end = now + 1h,
                              .server_realm = "R",
                              .server = tgt.server.wire()};
    change(reply, part);
    reply.encrypted =
        krb::encrypt(key, krb::Usage::as_reply, der::encode_tagged(der::application(tag), part));
    return krb::encode_message(reply);
  }

  static krb::Key key_from(std::string_view salt, std::uint32_t iterations) {
    return krb::Key::from_password(krb::kEnctypes.front(), bytes_of("secret"), salt, iterations);
  }

  Instant now = whole_seconds(current_time());
  std::int32_t microseconds = 0;
  krb::Credential tgt = sample_ticket("krbtgt/R", now);
  std::int32_t method = krb::kPaEtypeInfo2;
  krb::EnctypeInfo info{18};
  krb::Key key = key_from("Ralice", 4096);
  std::int32_t tag = krb::kEncAsRepPart;

  std::function<void(krb::KdcReply&, krb::EncKdcReplyPart&)> change = [](auto&, auto&) {};
};

TEST_F(KdcClient, TakesAReplyUnderEitherTag) {
  EXPECT_EQ(must(log_in()).credential.ticket, tgt.ticket);
  tag = krb::kEncTgsRepPart;
  EXPECT_EQ(must(log_in()).credential.ticket, tgt.ticket);
}

TEST_F(KdcClient, UsesTheStatedSaltAndCount) {
  info = {18, "pepper", "00001388"_hex};
  EXPECT_FAILS(log_in(), cause::wrong_password);
  key = key_from("pepper", 5000);
  EXPECT_OK(log_in());
}

TEST_F(KdcClient, IsNotTalkedIntoAWeakOrEndlessDerivation) {
  for (const char* count : {"00000001", "00000000", "ffffffff", "0000100000"}) {
    info.parameters = from_hex(count);
    EXPECT_FAILS(log_in(), cause::limit_exceeded) << count;
  }
  info = {23};
  EXPECT_FAILS(log_in(), cause::no_common_enctype);
}

TEST_F(KdcClient, RefusesTheReplyToAnotherRequest) {
  change = [](auto&, auto& part) { part.nonce ^= 1; };
  EXPECT_FAILS(log_in(), cause::request_modified);
  change = [](auto&, auto& part) { part.server_realm = "OTHER"; };
  EXPECT_FAILS(log_in(), cause::request_modified);
  change = [](auto& reply, auto&) { reply.client.components = {"bob"}; };
  EXPECT_FAILS(log_in(), cause::request_modified);
}

// The KDC vouches for the request (RFC 6806 §11), so any other login would take the name as an alias's.
TEST_F(KdcClient, KeepsNoLoginFromAClientKeytabUnderAnotherName) {
  Bytes last_request;
  change = [&](auto& reply, auto& part) {
    reply.client.components = {"bob"};
    part.flags = {krb::TicketFlag::encrypted_padata};
    const krb::Checksum sum = krb::make_checksum(key, krb::Usage::request_checksum, last_request);
    part.padata = krb::MethodData{{krb::kPaRequestChecksum, der::encode(sum)}};
  };
  const ScriptedServer kdc([&](ByteView request) { return answer(last_request = to_bytes(request)); });
  ClientKeys own{tgt.client};
  own.keys.push_back({1, key.copy()});
  const auto cache = Cache::in_memory();
  EXPECT_FAILS(own.login({.realm = "R", .servers = {.kds = {kdc.endpoint()}}}, cache), cause::name_mismatch,
               "the KDC knows it as 'bob@R'");
  EXPECT_FALSE(must(cache->exists()));
}

TEST_F(KdcClient, KeepsOnlyTheClockOfTheAuthenticReply) {
  change = [](auto&, auto& part) { part.auth_time -= 24h; };
  now += 48h;
  EXPECT_EQ(std::chrono::round<std::chrono::hours>(must(log_in()).clock_offset), 24h);
}

TEST_F(KdcClient, SaysSoWhenTheAccountHasNoPassword) {
  method = krb::kPaCookie;
  EXPECT_FAILS(log_in(), cause::no_password);
}

TEST_F(KdcClient, DoesNotAskToForwardATgtThatMayNotBe) {
  EXPECT_FAILS(request_forwarded_tgt({.realm = "R"}, tgt, now), cause::bad_option);
}

TEST_F(KdcClient, SurvivesAChallengeFromTheEndOfTime) {
  change = [real = now](auto&, auto& part) { part.auth_time = part.end = real; };
  now = from_unix(253'402'300'799);
  microseconds = INT32_MAX;
  EXPECT_OK(log_in());
}

TEST(Transport, TriesEachAddressAndNamesThoseThatFail) {
  const ScriptedServer silent([](ByteView) { return Bytes(); });
  const ScriptedServer boundless([](ByteView) { return Bytes(rpc::kMaxMessageSize + 1); });
  const ScriptedServer echo(to_bytes);
  const auto ask = [](std::vector<Endpoint> kds) {
    return ask_kdc({.servers = {.kds = std::move(kds)}}, "", bytes_of("hello"));
  };
  EXPECT_EQ(text_of(must(ask({silent.endpoint(), echo.endpoint()})).view()), "hello");
  EXPECT_FAILS(ask({silent.endpoint()}), cause::unreachable, "the KDS at " + silent.endpoint().text());
  EXPECT_FAILS(ask({boundless.endpoint()}), cause::unreachable, "limit");
}

class CachedLogin : public ::testing::Test {
 protected:
  CachedLogin() {
    must(cache->replace(krb::encode_cache(tgt, {}).view()));
    must(cache->edit([&](const auto& old) { return old.adding(sample_ticket("pas/R", now, pas_keys)); }));
  }

  void store(const Bytes& entry) const {
    must(cache->edit([&](const auto& old) { return old.configuring("sesame_pac", entry); }));
  }

  // Of a PAS that refuses by naming the role that it was asked for, or else is down.
  Result<StoredPac> pac(bool is_pas_up) const {
    const ScriptedServer pas([&](ByteView message) {
      if (!is_pas_up) return Bytes();
      const auto call = must(rpc::AuthenticCall::open(message, named("pas/R"), pas_keys, {now, 1h}));
      const auto request = must(der::decode<rpc::PacRequest>(call.request->body));
      return to_bytes(call.reply(fail(cause::role_not_held, request.role.value_or("default"))).view());
    });
    store(der::encode(stored));
    return must(Login::open(cache)).pac({.realm = "R", .servers = {.pas = {pas.endpoint()}}});
  }

  Instant now = whole_seconds(current_time());
  krb::KeySet pas_keys = random_keys(1);
  krb::Credential tgt = sample_ticket("krbtgt/R", now);
  std::shared_ptr<Cache> cache = Cache::in_memory();
  StoredPac stored{.login = to_bytes(crypto::sha256({tgt.ticket})),
                   .request = {"auditor"},
                   .fetched = now,
                   .expires = now + 1h};
};

TEST_F(CachedLogin, NeedsATgtThatIsValidByTheDomainsClock) {
  must(cache->replace(krb::encode_cache(tgt, 2h).view()));
  EXPECT_FAILS(Login::open(cache), cause::credentials_expired);
  must(cache->replace(krb::encode_cache(sample_ticket("web/app", now), {}).view()));
  EXPECT_FAILS(Login::open(cache), cause::no_credentials);
}

TEST_F(CachedLogin, StalePacIsAskedForAgainInItsRoleAndOutlastsOnlyAnOutage) {
  EXPECT_OK(pac(true));
  stored.fetched = now - 6min;
  EXPECT_FAILS(pac(true), cause::role_not_held, "auditor");
  EXPECT_OK(pac(false));
  stored.expires = now;
  EXPECT_FAILS(pac(false), cause::unreachable);
}

TEST_F(CachedLogin, PacOfAnotherLoginIsNeverUsed) {
  stored.login.front() ^= 1U;
  EXPECT_FAILS(pac(false), cause::unreachable);
}

TEST_F(CachedLogin, UnreadablePacIsNotSwappedForTheDefaultRole) {
  store("3003 020101"_hex);
  EXPECT_FAILS(must(Login::open(cache)).pac({}), cause::no_credentials, "log in again");
}

}  // namespace
}  // namespace sesame::test
