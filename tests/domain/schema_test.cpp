// Erlang's ASN.1 compiler, fed schemas/, agrees byte for byte with our codec on all that a domain emits.
#include <poll.h>
#include <sys/socket.h>

#include <thread>

#include "libbase/causes/context.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/client/proof_record.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/context/framing.hpp"
#include "libtoken/ecma/status.hpp"
#include "libtoken/rpc/access_messages.hpp"
#include "libtoken/rpc/envelope.hpp"
#include "libtoken/rpc/service_query.hpp"
#include "services/pvf/session.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

struct Exchange {
  Bytes request;
  Bytes reply;
};

// Stands between a client and one of the test's own daemons, and keeps what passes.
class Tap {
 public:
  Tap(std::uint16_t port, Endpoint daemon)
      : address_{"127.0.0.1", port},
        daemon_(std::move(daemon)),
        listener_(must(runtime::listen_on(address_, false))),
        thread_([this](const std::stop_token& stop) { EXPECT_NO_THROW(relay(stop)); }) {}

  const Endpoint& address() const { return address_; }

  std::vector<Exchange> finish() {
    thread_ = {};
    return std::move(exchanges_);
  }

 private:
  void relay(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      if (pollfd watched{listener_.socket.get(), POLLIN, 0}; poll(&watched, 1, 10) != 1) continue;
      const client::Deadline deadline = client::deadline_in(Seconds(60));
      client::Stream caller{Descriptor(accept4(listener_.socket.get(), nullptr, nullptr, SOCK_CLOEXEC))};
      client::Stream daemon = must(client::Stream::connect(daemon_, deadline));
      const Secret request = must(caller.receive_message(rpc::kMaxMessageSize, deadline));
      must(daemon.send_message(request.view(), deadline));
      const Secret reply = must(daemon.receive_message(rpc::kMaxMessageSize, deadline));
      must(caller.send_message(reply.view(), deadline));
      exchanges_.push_back({to_bytes(request.view()), to_bytes(reply.view())});
    }
  }

  Endpoint address_;
  Endpoint daemon_;
  runtime::Listener listener_;
  std::vector<Exchange> exchanges_;
  std::jthread thread_;
};

// Erlang takes seconds to compile the modules, so one run is given every sample.
class Schemas : public ::testing::Test {
 protected:
  void sample(std::string_view type, ByteView bytes) {
    jobs.push_back(cat(type, ":", work.write(cat("sample-", jobs.size()), text_of(bytes))));
  }

  void sample(std::string_view type, std::string_view bytes) { sample(type, bytes_of(bytes)); }

  Secret sample_inside(std::string_view type, const krb::Key& key, krb::Usage usage,
                       const krb::EncryptedData& sealed) {
    Secret plaintext = must(krb::decrypt(key, usage, sealed));
    sample(type, plaintext.view());
    return plaintext;
  }

  krb::KeySet keys_of(const std::string& name) const {
    domain.shell().must_run({"sesamectl", "keytab", name, work.path("keytab")});
    return must(krb::load_keys(work.path("keytab"), principal(name)));
  }

  krb::Principal principal(const std::string& name) const {
    return must(krb::Principal::parse(name, domain.settings().realm));
  }

  client::Login login() const {
    return must(client::Login::open(must(client::Cache::named(domain.cache("alice")))));
  }

  void sample_tokens() {
    gss::End client{.bindings = "channel"};
    gss::End server{.bindings = "channel"};
    gss::require(client.initiate());
    const std::string first = client.token;
    gss::require(server.accept(first));
    gss::require(client.initiate(server.token));
    sample("Ecma235:InitialContextToken", first);
    sample("Ecma235:TargetResultToken", server.token);
    for (const gss::End* end : {&client, &server}) {
      sample("Ecma235:MICToken", end->get_mic("message"));
      sample("Ecma235:WrapToken", end->wrap("message", true));
      sample("Ecma235:WrapToken", end->wrap(std::string(300, 'm'), false));
    }
    sample("Ecma235:ContextDeleteToken", client.delete_context());
    for (const Cause cause : {cause::replay, cause::malformed, cause::pac_expired, cause::internal}) {
      sample("Ecma235:ErrorToken", ecma::error_token(cause));
    }
    sample_exports(server);
  }

  // The system's library puts its own header, with the mechanism, before what the plug-in exports.
  void sample_exports(gss::End& server) {
    gss::Output name;
    gss::require(gss::call(gss_export_name_composite, server.initiator, name.out()));
    sample("Sesame:NameAttributes", name.text().substr(name.text().find("@EXAMPLE.TEST") + 13 + 4));

    const std::size_t header = 4 + gss::mechanism()->length;
    const std::string context = server.export_context().substr(header);
    sample("Sesame:ExportedAssociation", must(unframe(bytes_of(context))).inner);

    gss::Credential credential;
    gss::require(gss::call(gss_acquire_cred, gss::import_name("alice", GSS_C_NT_USER_NAME), 0U,
                           gss::only_mechanism(), GSS_C_BOTH, credential.out(), nullptr, nullptr));
    gss::Output exported;
    gss::require(gss::call(gss_export_cred, credential, exported.out()));
    sample("Sesame:ExportedCredential", exported.text().substr(header + 4));
  }

  void sample_login(const Exchange& challenged, const Exchange& granted) {
    sample("Kerberos:AS-REQ", challenged.request);
    sample("Kerberos:KRB-ERROR", challenged.reply);
    sample("Kerberos:METHOD-DATA", *must(der::decode<krb::KrbError>(challenged.reply)).data);
    sample("Kerberos:AS-REQ", granted.request);
    sample("Kerberos:AS-REP", granted.reply);

    const krb::KeySet keys = keys_of("alice");
    const auto request = must(krb::decode_message<krb::KdcRequest>(granted.request, krb::kAsReq));
    const auto proof =
        must(der::decode<krb::EncryptedData>(krb::find_padata(request.padata, krb::kPaEncTimestamp)->value));
    const krb::Key& key = *must(krb::key_for(keys, proof));
    sample_inside("Kerberos:PA-ENC-TS-ENC", key, krb::Usage::encrypted_timestamp, proof);
    const auto reply = must(krb::decode_message<krb::KdcReply>(granted.reply, krb::kAsRep));
    sample("Kerberos:ETYPE-INFO2", krb::find_padata(reply.padata, krb::kPaEtypeInfo2)->value);
    sample_inside("Kerberos:EncASRepPart", key, krb::Usage::as_reply, reply.encrypted);

    const Bytes relayed = der::encode(rpc::Relayed{"127.0.0.1:1", granted.request});
    sample("Sesame:Relayed", relayed);
    sample("Sesame:Request", rpc::encode_request(rpc::Operation::relay, relayed));
  }

  void sample_ticket_granting(const Exchange& granted) {
    sample("Kerberos:TGS-REQ", granted.request);
    sample("Kerberos:TGS-REP", granted.reply);
    const auto request = must(krb::decode_message<krb::KdcRequest>(granted.request, krb::kTgsReq));
    const ByteView presented = request.padata->front().value;
    sample("Kerberos:AP-REQ", presented);
    const auto tgt = must(login().ticket_for(domain.settings(), principal("krbtgt/EXAMPLE.TEST")));
    const Secret plaintext =
        sample_inside("Kerberos:Authenticator", tgt.session_key, krb::Usage::tgs_authenticator,
                      must(der::decode<krb::ApRequest>(presented)).authenticator);
    const auto subkey = must(der::decode<krb::Authenticator>(plaintext.view())).subkey;
    const auto reply = must(krb::decode_message<krb::KdcReply>(granted.reply, krb::kTgsRep));
    sample_inside("Kerberos:EncTGSRepPart", must(krb::Key::of(subkey.value_or(tgt.session_key.wire()))),
                  subkey ? krb::Usage::tgs_reply_subkey : krb::Usage::tgs_reply_session_key, reply.encrypted);
  }

  void sample_pas_call(const Exchange& call) {
    sample("Sesame:Request", call.request);
    sample("Sesame:Reply", call.reply);
    const auto pas = krb::Principal::pas(domain.settings().realm);
    const krb::KeySet keys = must(krb::load_keys(domain.settings().pas.keytab, pas));
    const auto opened =
        must(rpc::AuthenticCall::open(call.request, pas, keys, {current_time(), Seconds(300)}));
    sample("Sesame:PacRequest", opened.request->body);
    const krb::Credential held = must(login().ticket_for(domain.settings(), pas));
    const krb::EncryptedData sealed = must(der::decode<krb::Ticket>(held.ticket)).encrypted;
    sample_inside("Kerberos:EncTicketPart", *must(krb::key_for(keys, sealed)), krb::Usage::ticket, sealed);
  }

  void sample_validation() {
    gss::End client{.wanted = 0};
    gss::require(client.initiate());
    sample("Ecma235:InitialContextToken", client.token);
    const Bytes request =
        der::encode(rpc::ValidateRequest{bytes_of(client.token), "web/app.example.test@EXAMPLE.TEST"});
    sample("Sesame:ValidateRequest", request);
    const Bytes query = der::encode(rpc::ServiceQuery{"web/app.example.test@EXAMPLE.TEST", true});
    sample("Sesame:ServiceQuery", query);
    sample("Sesame:Request", rpc::encode_request(rpc::Operation::query_service, query));
    const auto validate = [&] {
      return client::call_pvf(domain.settings(), rpc::Operation::validate, request);
    };
    sample("Sesame:Acceptance", must(validate()).view());
    sample("Sesame:Reply", rpc::encode_reply(validate()).view());  // A refusal.
  }

  void sample_delegation() {
    domain
        .login("zoë", {"--delegate-to", kWeb, "--delegate-only", kLedger, "--optional-restriction", "quiet",
                       "--valid-for", "1h"})
        .enter();
    gss::End client{.wanted = GSS_C_DELEG_FLAG};
    gss::End web;
    gss::establish(client, web);
    gss::End onward{.credential = web.delegated, .target = "ledger@app.example.test"};
    gss::require(onward.initiate());
    sample("Ecma235:InitialContextToken", onward.token);
    gss::Output exported;
    gss::require(gss::call(gss_export_cred, web.delegated, exported.out()));
    sample("Sesame:ExportedCredential", exported.text().substr(4 + gss::mechanism()->length + 4));

    const Bytes request = der::encode(rpc::RevocationFeedRequest{Bytes(16)});
    sample("Sesame:BulletinRequest", request);
    sample("Sesame:SignedBulletin",
           must(client::call_pas_openly(domain.settings(), domain.settings().servers.pas,
                                        rpc::Operation::get_revocation_feed, request))
               .view());
  }

  void sample_access() {
    const rpc::Scope scope{{"clerk", {"web/app@R"}}, true};
    const rpc::LoginFacts facts{scope, {"pkinit"}, {"web/app@R"}, "web/app@R"};
    sample("Sesame:LoginRecord", der::encode(rpc::LoginRecord{.facts = facts, .binding = Bytes(32)}));
    sample("Sesame:Evidence",
           der::encode(rpc::Evidence{"alice@R", 7, "web/app", whole_seconds(current_time()), true, facts}));
    const pac::Rule rule{"databases", {"host/db*"}, {"alice"}, {"dba"}, {"clerk"}, {"otp"}, true, false};
    sample("Sesame:ServedPolicy",
           der::encode(
               rpc::ServedPolicy{.rules = {.default_access = pac::DefaultAccess::with_role, .rules = {rule}},
                                 .limits = {{"web/app@R", 60, true, {}, pac::Names{"otp"}}},
                                 .trusted_indicators = std::vector<rpc::TrustedIndicators>{{"O", {"otp"}}}}));
    sample("Sesame:PulledPrivileges",
           der::encode(rpc::PulledPrivileges{{{"urn:sesame:group", {"dba"}}}, "databases", true}));
    const Bytes some(3);
    sample("Sesame:ConfineRequest",
           der::encode(
               rpc::ConfineRequest{"web/app@R", some, rpc::PacEvidence{{some}, {{1, some}}, "alice@R"}}));
    sample("Sesame:ExplainRequest", der::encode(rpc::ExplainRequest{"web/app@R", scope.choice}));
    sample("Sesame:Explained",
           der::encode(rpc::Explained{
               "web/app@R", {"not_admitted", "no"}, rpc::Outcome{{}, "yes", pac::AcceptorRole::delegate}}));
  }

  void sample_revocation() {
    const Bytes request = der::encode(rpc::FollowRequest{Bytes(16), -5, 6, 7, 4095, Bytes(8)});
    sample("Sesame:FollowRequest", request);
    const Secret reply = must(client::call_pas_openly(domain.settings(), domain.settings().servers.pas,
                                                      rpc::Operation::follow_revocations, request));
    sample("Sesame:CertifiedBatch",
           der::encode(rpc::CertifiedBatch{1, request, must(der::decode<rpc::SignedBatch>(reply.view()))}));
    const Instant time = whole_seconds(current_time());
    const Bytes some(16);
    const rpc::SessionQuery query{"web/app@R", some,
                                  rpc::AttributesRequest{"alice@R", "web/app@R", false, some, time, some}};
    sample("Sesame:Session",
           der::encode(pvf::Session{.service = "web/app@R",
                                    .client = "alice@R",
                                    .expires = time,
                                    .processes = {7},
                                    .realm = "R",
                                    .account_id = 7,
                                    .login = {time, some},
                                    .pacs = {{"R", {some, 3, 4, time, true, {some, -1, some, -9}}}},
                                    .query = query,
                                    .handle = {1, 2, true},
                                    .role_ends = time}));
    sample("Sesame:EndedSession",
           der::encode(rpc::EndedSession{
               time, "web/app@R", "alice@R", rpc::OnRevoke::terminate, "login_revoked", "so", {7}}));
  }

  void sample_pac() {
    sample("Pac:GeneralisedCertificate", must(login().pac(domain.settings())).pac);
    sample(
        "Sesame:StoredPac",
        must(der::decode_padded<der::Any>(login().contents().configuration("sesame_pac")->ticket)).element);
  }

  std::string run_erlang() const {
    Shell::Arguments command{"escript", in_source("tests/peers/reencode.escript"), in_source("schemas"),
                             work.path("erlang")};
    command.insert(command.end(), jobs.begin(), jobs.end());
    return must_run(command);
  }

  Domain domain{{.policy = cat(kPolicy, R"(
trust_groups = ["accounting"]
[services."mail/app.example.test"]
pvf = "app.example.test"
run_as = "nobody"
[roles.treasurer]
targets = ["web/app.example.test"]
groups = ["trésor", "under_score"]
trust_groups = ["accounting"]
[users."zoë"]
roles = ["treasurer"]
attributes = ["1.3.6.1.4.1.32473.1=secret"]
may_delegate_to = ["web/app.example.test", "ledger/app.example.test"]
)")}};
  TemporaryFolder work;
  Shell::Arguments jobs;
};

TEST_F(Schemas, ErlangReencodesAllThatWeEmitToTheSameBytes) {
  domain.set_password("alice");
  Settings tapped = domain.settings();
  Tap kds(domain.spare_port(), tapped.servers.kds.at(0));
  Tap pas(domain.spare_port(), tapped.servers.pas.at(0));
  tapped.servers = {.kds = {kds.address()}, .pas = {pas.address()}};
  const krb::Principal alice = principal("alice");
  const krb::KeySet keys = keys_of("alice");  // With a password the client would send no timestamp.
  must(client::Login::start(tapped, *must(client::Cache::named(domain.cache("alice"))), alice,
                            client::KeySource::keytab(keys), {{"clerk", {principal(kWeb).text()}}}));
  const std::vector<Exchange> kerberos = kds.finish();
  ASSERT_EQ(kerberos.size(), 4U);
  sample_login(kerberos[0], kerberos[1]);
  sample_ticket_granting(kerberos[3]);
  sample_pas_call(pas.finish().at(0));
  sample_pac();
  sample("Sesame:ProofRecord", der::encode(client::ProofRecord{.method = 16, .was_armored = true}));

  domain.shell("alice").enter();
  sample_tokens();
  sample_validation();
  sample("Sesame:StoredServedPolicy", domain.folder().read("pvf-state/briefing"));
  sample("Sesame:StoredDomain", domain.folder().read("pvf-state/domain.EXAMPLE.TEST"));
  sample_delegation();
  sample_access();
  sample_revocation();
  sample("Sesame:StoredReplayState", domain.folder().read("pvf-state/replay-horizon"));
  sample("Sesame:ClockRecord", domain.folder().read("clock"));

  // PACs of the other shapes: valid anywhere, and for a trust group with names that are not PrintableStrings.
  for (const char* user : {"bob", "zoë"}) {
    domain.set_password(user);
    domain.shell("alice").must_run({"sesame", "login", user}, kPassword);
    sample_pac();
  }

  std::string expected;
  for (const std::string& job : jobs) expected += job + ": same\n";
  EXPECT_EQ(run_erlang(), expected);
}

TEST_F(Schemas, WeDecodeWhatErlangEncodes) {
  const auto encode = [&](std::string_view type, const std::string& name, std::string_view term) {
    jobs.insert(jobs.end(),
                {"--encode", cat(type, ":", work.write(name + ".term", term), ":", work.path(name))});
  };
  encode("Ecma235:WrapToken", "wrap", R"(
    #{thisMech => {1,3,12,0,235,4,3,5}, innerContextToken => #{
        pmtContents => #{tokenId => 513, saId => <<"id">>, 'seq-number' => 4294967296,
                         userData => {plaintext, <<"hello">>}, directionIndicator => true},
        pmtSeal => #{sealValue => <<"seal">>}}}.)");
  encode("Kerberos:Ticket", "ticket", R"(
    #{'tkt-vno' => 5, realm => "OTHER.TEST", sname => #{'name-type' => 2, 'name-string' => ["a", "b"]},
      'enc-part' => #{etype => 18, kvno => 4294967295, cipher => <<1,2,3>>}}.)");
  encode("Sesame:Reply", "reply",
         R"(#{version => 1, refusal => #{cause => "replay", message => "seen before"}}.)");
  run_erlang();

  const Fields wrap = fields_of(Shell().must_run({"sesame", "inspect", work.path("wrap"), "--json"}));
  EXPECT_EQ(wrap.at("kind"), "WrapToken");
  EXPECT_EQ(wrap.at("contents.pmtContents.seq-number"), "4294967296");
  EXPECT_EQ(wrap.at("contents.pmtContents.userData.plaintext"), "hello");

  const std::string encoded = work.read("ticket");
  const auto ticket = must(der::decode<krb::Ticket>(bytes_of(encoded)));
  EXPECT_EQ(krb::Principal::of(ticket.server, ticket.realm).text(), "a/b@OTHER.TEST");
  EXPECT_EQ(ticket.encrypted.key_version, 4294967295U);
  EXPECT_FAILS(rpc::decode_reply(bytes_of(work.read("reply"))), cause::replay, "seen before");
}

}  // namespace
}  // namespace sesame::test
