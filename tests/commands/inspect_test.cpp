// `sesame inspect` on the messages that MIT's programs and library make.
#include "tools/sesame/inspect.hpp"

#include <krb5.h>
#include <poll.h>
#include <sys/socket.h>

#include "libtoken/ccache/cache.hpp"
#include "libtoken/client/transport.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"
#include "tools/sesame/inspected_messages.hpp"

namespace sesame::test {
namespace {

Fields inspected(std::string_view bytes) {
  return fields_of(Shell().must_run({"sesame", "inspect", "-", "--json"}, bytes));
}

std::string behind_length(ByteView message) {
  Bytes framed;
  append_big_endian(framed, static_cast<std::uint32_t>(message.size()));
  append(framed, message);
  return std::string(text_of(framed));
}

// A request and its reply, each as it was sent over TCP.
struct Captured {
  std::string request;
  std::string reply;
};

// Runs one of MIT's programs, and relays its first request for the server that krb5.conf has under `key`.
Captured capture(Domain& domain, const std::string& key, const Endpoint& server, const std::string& command) {
  const Endpoint relay{"127.0.0.1", domain.spare_port()};
  const runtime::Listener listener = must(runtime::listen_on(relay, false));
  const std::string first = domain.folder().write(
      "relay.conf",
      cat("[libdefaults]\nudp_preference_limit = 1\npermitted_enctypes = DEFAULT +des3 +rc4 +camellia\n",
          "[realms]\nEXAMPLE.TEST = {\n", key, " = ", relay.text(), "\n}\n"));
  const auto program = domain.shell("alice")
                           .with("KRB5_CONFIG", cat(first, ":", domain.folder().path("krb5.conf")))
                           .start({"sh", "-c", command});
  pollfd watched{listener.socket.get(), POLLIN, 0};
  EXPECT_EQ(poll(&watched, 1, 60'000), 1) << program->err();
  const client::Deadline deadline = client::deadline_in(Seconds(60));
  client::Stream caller(Descriptor(accept4(watched.fd, nullptr, nullptr, SOCK_CLOEXEC)));
  const Secret request = must(caller.receive_message(UINT16_MAX, deadline));
  const Secret reply =
      must(must(client::Stream::connect(server, deadline)).ask(request.view(), UINT16_MAX, deadline));
  return {behind_length(request.view()), behind_length(reply.view())};
}

TEST(Inspect, DecodesWhatMitsProgramsSendOverTcp) {
  Domain domain;
  domain.kinit("alice");
  const Endpoint& kds = domain.settings().servers.kds.front();
  const Captured login = capture(domain, "kdc", kds, "exec kinit -c MEMORY:x alice");
  Fields request = inspected(login.request);
  EXPECT_EQ(request["kind"], "AS-REQ");
  EXPECT_EQ(request["TCP length"], cat(login.request.size() - 4));
  for (const char* old : {"des3-cbc-sha1", "arcfour-hmac", "camellia256-cts-cmac"})
    EXPECT_CONTAINS(request["etype-names"], old);
  EXPECT_EQ(inspected(login.reply)["kind"], "KRB-ERROR");
  EXPECT_CONTAINS(Shell().must_run({"sesame", "inspect", "-"}, login.reply), "etype-name: aes256-cts");
  EXPECT_REFUSED(Shell().run({"sesame", "inspect", "-"}, login.request.substr(0, 50)), "but 46 bytes follow");

  const Captured ticket = capture(domain, "kdc", kds, cat("exec kvno ", kHost));
  request = inspected(ticket.request);
  EXPECT_EQ(request["contents.padata.0.decoded.ticket.sname.name-string"], "krbtgt,EXAMPLE.TEST");
  EXPECT_TRUE(request["contents.padata.1.decoded.req-checksum.cksumtype-name"].starts_with("hmac-sha"));
  EXPECT_EQ(inspected(ticket.reply)["kind"], "TGS-REP");

  const std::string typed =
      domain.folder().write("typed", cat(kPassword, "\nanother long one\nanother long one\n"));
  const Captured change = capture(domain, "kpasswd_server", domain.settings().as.password_listen.front(),
                                  "exec kpasswd alice < " + typed);
  for (const auto& [sent, kind] : {std::pair(change.request, "AP-REQ"), std::pair(change.reply, "AP-REP")}) {
    EXPECT_EQ(inspected(sent)["authentication.kind"], kind);
    EXPECT_EQ(inspected(sent.substr(4))["message.kind"], "KRB-PRIV");
  }
}

TEST(Inspect, NamesTheOldTypesInAKeytabOfKtutil) {
  const TemporaryFolder folder;
  const std::vector<std::string> types{"arcfour-hmac", "des3-cbc-sha1", "camellia128-cts-cmac"};
  std::string script;
  for (const std::string& type : types)
    script += cat("addent -password -p a@R -k 1 -e ", type, "\npassword\n");
  Shell()
      .with("KRB5_CONFIG", "/dev/null")
      .must_run({"ktutil"}, cat(script, "wkt ", folder.path("keytab"), "\n"));
  Fields keytab = inspected(folder.read("keytab"));
  for (std::size_t i = 0; i < types.size(); ++i) EXPECT_EQ(keytab[cat("entries.", i, ".type")], types[i]);
}

// Makes messages with MIT's library, under an RC4 key.
class MitMessages {
 public:
  MitMessages() {
    EXPECT_EQ(krb5_init_context(&context_), 0);
    krb5_auth_con_init(context_, &session_);
    krb5_auth_con_setflags(context_, session_, KRB5_AUTH_CONTEXT_DO_SEQUENCE);
    std::array<krb5_octet, 4> loopback{127, 0, 0, 1};
    krb5_address sender{0, ADDRTYPE_INET, loopback.size(), loopback.data()};
    krb5_auth_con_setaddrs(context_, session_, &sender, nullptr);
  }
  MitMessages(const MitMessages&) = delete;
  MitMessages& operator=(const MitMessages&) = delete;
  ~MitMessages() {
    krb5_auth_con_free(context_, session_);
    krb5_free_context(context_);
  }

  // Forwards the default cache's first ticket. It is encrypted only once `protect` has set a key.
  std::string forwarded() {
    krb5_ccache cache = nullptr;
    krb5_creds wanted{};
    krb5_creds ticket{};
    krb5_data* message = nullptr;
    krb5_cc_default(context_, &cache);
    krb5_cc_get_principal(context_, cache, &wanted.client);
    krb5_parse_name(context_, "krbtgt/EXAMPLE.TEST@EXAMPLE.TEST", &wanted.server);
    if (krb5_cc_retrieve_cred(context_, cache, 0, &wanted, &ticket) != 0 ||
        krb5_mk_1cred(context_, session_, &ticket, &message, nullptr) != 0) {
      throw std::runtime_error("MIT's library made no KRB-CRED");
    }
    std::string bytes(message->data, message->length);
    krb5_free_data(context_, message);
    krb5_free_cred_contents(context_, &ticket);
    krb5_free_cred_contents(context_, &wanted);
    krb5_cc_close(context_, cache);
    return bytes;
  }

  // `make` is krb5_mk_safe or krb5_mk_priv.
  std::string protect(decltype(krb5_mk_safe) make, std::string text) {
    std::array<krb5_octet, 16> secret{1};
    krb5_keyblock key{0, ENCTYPE_ARCFOUR_HMAC, secret.size(), secret.data()};
    krb5_auth_con_setuseruserkey(context_, session_, &key);
    const krb5_data data{0, static_cast<unsigned>(text.size()), text.data()};
    krb5_data message{};
    EXPECT_EQ(make(context_, session_, &data, &message, nullptr), 0);
    std::string bytes(message.data, message.length);
    krb5_free_data_contents(context_, &message);
    return bytes;
  }

 private:
  krb5_context context_ = nullptr;
  krb5_auth_context session_ = nullptr;
};

TEST(Inspect, DecodesTheMessagesOfMitsLibraryAndShowsNoKey) {
  const Domain domain;
  domain.kinit("alice").enter();
  MitMessages mit;
  const std::string in_the_clear = mit.forwarded();
  const auto cache = must(must(client::Cache::by_default())->read());
  const ByteView key = cache->ticket_for(krb::Principal::ticket_granting("EXAMPLE.TEST"))->key.value;
  ASSERT_TRUE(contains(in_the_clear, text_of(key)));
  EXPECT_EQ(inspected(in_the_clear)["unencrypted part.ticket-info.0.pname.name-string"], "alice");
  EXPECT_CONTAINS(inspected(in_the_clear)["contents.enc-part.cipher"], "not encrypted");
  EXPECT_FALSE(contains(Shell().must_run({"sesame", "inspect", "-"}, in_the_clear), to_hex(key.first(8))));

  Fields safe = inspected(mit.protect(krb5_mk_safe, "hello"));
  EXPECT_EQ(safe["kind"], "KRB-SAFE");
  EXPECT_EQ(safe["contents.safe-body.user-data"], "hello");
  EXPECT_EQ(safe["contents.cksum.cksumtype-name"], "hmac-md5-rc4");
  Fields secret = inspected(mit.protect(krb5_mk_priv, "hello"));
  EXPECT_EQ(secret["kind"], "KRB-PRIV");
  EXPECT_EQ(secret["contents.enc-part.etype"], "23");
  EXPECT_EQ(secret["contents.enc-part.etype-name"], "arcfour-hmac");
  EXPECT_EQ(inspected(mit.forwarded())["contents.tickets.0.sname.name-string"], "krbtgt,EXAMPLE.TEST");

  domain.shell().must_run({"sesamectl", "keytab", kHost, domain.folder().path("absent.keytab")});
  gss::End client{.target = "host@app.example.test", .oid = gss::oid_of("1.2.840.113554.1.2.2")};
  gss::End server;
  gss::establish(client, server);
  EXPECT_EQ(inspected(client.wrap("m"))["kind"], "Kerberos wrap token");
  EXPECT_EQ(inspected(server.get_mic("m"))["sent by"], "acceptor");
}

TEST(Inspect, ReadsBase64AndBoundsTheNesting) {
  for (const char* text : {"oQcwBaADCgEC", "oQcwBa\r\nADCgEC\r\n", "negotiate oQcwBaADCgEC",
                           "< WWW-Authenticate: Negotiate oQcwBaADCgEC\r\n"})
    EXPECT_EQ(inspected(text)["state"], "reject") << text;
  EXPECT_EQ(inspected("Authorization: Negotiate TlRMTVNTUAABAAAA")["kind"], "NTLM message");
  EXPECT_FAILS(user::inspect(bytes_of("Negotiate oQcwBaADCgE")), cause::malformed, "cut short");

  const auto wrapped = [](ByteView inner) {
    return der::encode_tagged(der::context(1), user::NegTokenResp{.token = inner});
  };
  Bytes token = wrapped(Bytes{0xff, 0xff});
  EXPECT_CONTAINS(inspected(text_of(token))["inner.not decoded"], "it is not a token");
  std::string lengths(text_of(token));
  for (int layer = 0; layer < 1000; ++layer) {
    token = wrapped(token);
    lengths = behind_length(bytes_of(lengths));
  }
  EXPECT_FAILS(user::inspect(token), cause::limit_exceeded, "nested");
  EXPECT_FAILS(user::inspect(bytes_of(lengths)), cause::limit_exceeded, "nested");
}

}  // namespace
}  // namespace sesame::test
