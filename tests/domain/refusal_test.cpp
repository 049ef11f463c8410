// What must be refused is refused, with a message and an audit line that name the cause.
#include <unistd.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/authority.hpp"
#include "libpac/issue.hpp"
#include "libtoken/client/login.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "libtoken/ecma/status.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class Refusal : public ::testing::Test {
 protected:
  Refusal() { domain.shell("alice").enter(); }

  void expect_no_login(const std::string& user, std::string_view password, Cause cause,
                       std::string_view words, std::string_view kinits_words) const {
    const Shell shell = domain.shell(user);
    EXPECT_REFUSED(shell.run({"sesame", "login", user}, password), words);
    EXPECT_TRUE(domain.audited(Daemon::as, cause, words));
    EXPECT_REFUSED(shell.run({"kinit", user}, password), kinits_words);
    EXPECT_TRUE(domain.audited(Daemon::as, cause, words));
    EXPECT_REFUSED(shell.run({"sesame", "show"}), "not logged in");
  }

  void expect_refused(std::string_view token, OM_uint32 major, Cause cause, std::string_view words,
                      gss::End server = {}) const {
    EXPECT_STATUS(server.accept(token), major, words);
    EXPECT_TRUE(domain.audited(Daemon::pvf, cause, words));
    EXPECT_EQ(server.context.get(), nullptr);
    EXPECT_EQ(server.initiator.get(), nullptr);
    EXPECT_TRUE(ecma::refusal_in(bytes_of(server.token)).has_value());
  }

  static std::string first_token(gss::End client = {}) {
    gss::require(client.initiate());
    return client.token;
  }

  client::Login login_of(const std::string& user) const {
    return must(client::Login::open(must(client::Cache::named(domain.cache(user)))));
  }

  Bytes pac_of(const std::string& user) const { return must(login_of(user).pac(domain.settings())).pac; }

  // With the user's real ticket and right seals.
  ecma::FirstToken craft(const std::string& user, const std::optional<Bytes>& pac, Duration age = {}) const {
    const auto web = must(krb::Principal::parse(kWeb, domain.settings().realm));
    const krb::Credential ticket = must(login_of(user).ticket_for(domain.settings(), web));
    ecma::Proposal proposal{.ticket = ticket, .now = current_time() - age};
    if (pac) proposal.pacs = {{.certificate = {*pac}}};
    return must(ecma::make_first_token(proposal));
  }

  std::string token_with(const std::optional<Bytes>& pac, const std::string& user = "alice") const {
    return std::string(text_of(craft(user, pac).token));
  }

  // What Alice's PAC says, signed anew.
  Bytes reissue(crypto::PrivateKey key, const crypto::Certificate& certificate,
                const pac::Validity& validity) const {
    const std::string& realm = domain.settings().realm;
    const auto issuer =
        must(pac::Issuer::create(realm, krb::Principal::pas(realm).text(), std::move(key), certificate));
    const Bytes real = pac_of("alice");
    const auto decoded = must(der::decode<pac::GeneralisedCertificate>(real));
    return must(issuer.sign(*must(pac::contents_of(decoded)), 1, validity));
  }

  Bytes reissue_as_the_pas(const pac::Validity& validity) const {
    const Settings::Pas& pas = domain.settings().pas;
    return reissue(must(crypto::PrivateKey::from_pem(must(read_key_file(pas.signing_key)).view())),
                   must(crypto::Certificate::load(pas.certificate)), validity);
  }

  Domain domain;
  Instant now = whole_seconds(current_time());
};

TEST_F(Refusal, OfAWrongPassword) {
  domain.set_password("alice");
  expect_no_login("alice", "open barley", cause::wrong_password, "wrong password", "Password incorrect");
  EXPECT_FALSE(
      contains(domain.folder().read("log/as.audit.jsonl") + domain.process(Daemon::as).err(), "barley"));
}

TEST_F(Refusal, OfAnUnknownUser) {
  expect_no_login("mallory", kPassword, cause::unknown_client, "'mallory@EXAMPLE.TEST' is unknown",
                  "not found");
}

TEST_F(Refusal, OfADisabledUserEvenIfSheIsLoggedIn) {
  const Shell earlier = domain.kinit("bob");
  earlier.must_run({"kvno", "pas/EXAMPLE.TEST"});
  domain.edit("domain.toml", "[users.bob]", "[users.bob]\ndisabled = true");
  earlier.must_run({"sesamectl", "apply"});

  EXPECT_REFUSED(earlier.run({"kvno", kWeb}), "revoked");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::client_disabled, "is disabled"));
  EXPECT_REFUSED(earlier.run({"sesame", "show"}), "is disabled");
  EXPECT_TRUE(domain.audited(Daemon::pas, cause::client_disabled, "is disabled"));
  earlier.must_run({"kdestroy"});
  expect_no_login("bob", kPassword, cause::client_disabled, "is disabled", "revoked");
}

TEST_F(Refusal, OfARoleThatTheUserLacks) {
  domain.set_password("bob");
  const Shell bob = domain.shell("bob");
  EXPECT_REFUSED(bob.run({"sesame", "login", "bob", "--role", "auditor"}, kPassword),
                 "does not hold the role 'auditor'");
  EXPECT_TRUE(domain.audited(Daemon::pas, cause::role_not_held, "does not hold the role 'auditor'"));
  EXPECT_REFUSED(bob.run({"sesame", "show"}), "not logged in");
}

TEST_F(Refusal, OfAPacAtATargetThatItDoesNotName) {
  const char* words = "not valid at the target 'web/app.example.test@EXAMPLE.TEST'";
  domain.login("alice", {"--role", "auditor"});
  expect_refused(first_token(), GSS_S_DEFECTIVE_CREDENTIAL, cause::pac_wrong_target, words);
  EXPECT_STATUS(gss::End().accept(first_token({.target = "ledger@app.example.test"})), GSS_S_COMPLETE);

  // A login that names its targets does not even get a key for another.
  domain.login("alice", {"--target", kLedger});
  EXPECT_STATUS(gss::End().initiate(), GSS_S_UNAUTHORIZED, words);
  EXPECT_STATUS(gss::End().accept(first_token({.target = "ledger@app.example.test"})), GSS_S_COMPLETE);
}

TEST_F(Refusal, OfAlicesPacWithBobsTicketOrWithHerNextLogins) {
  domain.login("alice");
  domain.login("bob");
  const Bytes pac = pac_of("alice");
  EXPECT_STATUS(gss::End().accept(token_with(pac)), GSS_S_COMPLETE);
  expect_refused(token_with(pac, "bob"), GSS_S_DEFECTIVE_CREDENTIAL, cause::pac_wrong_presenter,
                 "bound to another login than the one of 'bob@EXAMPLE.TEST'");
  domain.login("alice");
  expect_refused(token_with(pac), GSS_S_DEFECTIVE_CREDENTIAL, cause::pac_wrong_presenter,
                 "bound to another login");
}

TEST_F(Refusal, OfATokenWithNoPac) {
  domain.login("alice");
  expect_refused(token_with(std::nullopt), GSS_S_DEFECTIVE_CREDENTIAL, cause::no_pac, "carries no PAC");
}

TEST_F(Refusal, OfAPacFromAnUntrustedSigner) {
  domain.login("alice");
  const auto pas = krb::Principal::pas(domain.settings().realm);
  const auto stranger = crypto::Authority::create({"Sesame authority", now - 1h, now + 1h});
  auto key = crypto::PrivateKey::generate();
  const auto certificate =
      stranger.issue(key.public_key(), der::encode(krb::CertifiedName{pas.realm, pas.wire()}),
                     {"Sesame PAS", now - 1h, now + 1h});
  expect_refused(token_with(reissue(std::move(key), certificate, {now, now + 1h})),
                 GSS_S_DEFECTIVE_CREDENTIAL, cause::untrusted_signer, "is not trusted");

  Bytes promoted = pac_of("alice");
  std::ranges::copy(bytes_of("admin"), &promoted.at(text_of(promoted).find("clerk")));
  expect_refused(token_with(promoted), GSS_S_DEFECTIVE_CREDENTIAL, cause::untrusted_signer,
                 "not made by the trusted signer");
}

TEST_F(Refusal, OfAPacThatHasExpiredOrIsNotYetValid) {
  domain.login("alice");
  EXPECT_STATUS(gss::End().accept(token_with(reissue_as_the_pas({now - 1h, now + 1h}))), GSS_S_COMPLETE);
  expect_refused(token_with(reissue_as_the_pas({now - 1h, now - 1s})), GSS_S_CREDENTIALS_EXPIRED,
                 cause::pac_expired, "the PAC expired at");
  expect_refused(token_with(reissue_as_the_pas({now + 1h, now + 2h})), GSS_S_FAILURE,
                 cause::pac_not_yet_valid, "not valid until");
}

// An acceptor knows the integrity key, so it can give a token a new identifier and time, and seal it again.
std::string resealed(const ecma::FirstToken& first) {
  ecma::InitialContents contents = must(ecma::decode_first_token(first.token)).contents.value;
  const Bytes other_id(ecma::kAssociationIdSize, 0x5a);
  contents.association_id = other_id;
  contents.time = current_time() + 1s;
  contents.sequence_number = first.sequence_number + 1;
  return std::string(
      text_of(ecma::Sealer(first.keys.integrity.view()).token<ecma::InitialContextToken>(contents)));
}

TEST_F(Refusal, OfAReplayEvenResealedOrAfterThePvfIsKilled) {
  domain.login("alice");
  const ecma::FirstToken first = craft("alice", pac_of("alice"));
  const std::string unused = first_token();
  const auto expect_replays_refused = [&] {
    for (const std::string& token : {std::string(text_of(first.token)), resealed(first)}) {
      expect_refused(token, GSS_S_FAILURE | GSS_S_DUPLICATE_TOKEN, cause::replay, "is a replay");
    }
  };
  ASSERT_TRUE(gss::has_status(gss::End().accept(text_of(first.token)), GSS_S_COMPLETE));
  expect_replays_refused();
  domain.kill(Daemon::pvf);
  domain.start(Daemon::pvf);
  expect_replays_refused();
  EXPECT_STATUS(gss::End().accept(unused), GSS_S_COMPLETE);
}

TEST_F(Refusal, OfAStaleTokenEvenResealedWithANewTime) {
  domain.login("alice");
  expect_refused(resealed(craft("alice", pac_of("alice"), 7min)), GSS_S_FAILURE | GSS_S_OLD_TOKEN,
                 cause::clock_behind, "7 min behind");
}

TEST_F(Refusal, OfWrongOrMissingChannelBindings) {
  domain.login("alice");
  expect_refused(first_token({.bindings = "one channel"}), GSS_S_BAD_BINDINGS, cause::wrong_channel_bindings,
                 "channel bindings are not the acceptor's", {.bindings = "another"});
  expect_refused(first_token(), GSS_S_BAD_BINDINGS, cause::wrong_channel_bindings, "the initiator sent none",
                 {.bindings = "another"});
}

TEST_F(Refusal, OfAProcessThatAcceptsForAServiceNotItsOwn) {
  domain.apply(cat(kPolicy, "[services.\"mail/app.example.test\"]\npvf = \"app.example.test\"\nrun_as = \"",
                   geteuid() + 1, "\"\n"));
  domain.login("alice");
  ASSERT_TRUE(eventually([&] {
    const auto briefing = read_file(path_in(domain.settings().pvf.state, "briefing"), SIZE_MAX);
    return briefing && text_of(briefing->view()).find("mail/app") != std::string_view::npos;
  }));
  expect_refused(first_token({.target = "mail@app.example.test"}), GSS_S_NO_CRED, cause::not_callers_service,
                 "may not accept for the service 'mail/app.example.test@EXAMPLE.TEST'");

  gss::Credential ledger;
  gss::require(gss::call(gss_acquire_cred, gss::import_name("ledger@app.example.test"), 0U,
                         gss::only_mechanism(), GSS_C_ACCEPT, ledger.out(), nullptr, nullptr));
  expect_refused(first_token(), GSS_S_NO_CRED, cause::not_callers_service,
                 "but the process accepts for 'ledger/", {.credential = ledger});
  expect_refused(first_token({.target = "host@app.example.test"}), GSS_S_DEFECTIVE_CREDENTIAL,
                 cause::bad_key_block, "not served by this host's PVF");
}

// Changes each byte in three ways, and cuts the token short at each length. The true token is tried last,
// which shows that the others failed for being changed, and did no harm.
void expect_only_the_true_token_to_pass(const std::string& token,
                                        const std::function<gss::Status(std::string_view)>& present) {
  for (std::size_t at = 0; at < token.size(); ++at) {
    for (const unsigned change : {0x01U, 0x80U, 0xffU}) {
      std::string changed = token;
      changed[at] = static_cast<char>(static_cast<std::uint8_t>(token[at]) ^ change);
      ASSERT_NE(GSS_ERROR(present(changed).major), 0U) << "byte " << at << " ^ " << change;
    }
    // The system's library takes an empty first token as a call for SPNEGO.
    const std::size_t length = std::max<std::size_t>(at, 1);
    ASSERT_NE(GSS_ERROR(present(token.substr(0, length)).major), 0U) << "cut to " << length;
  }
  EXPECT_NE(GSS_ERROR(present(token + '\0').major), 0U);
  EXPECT_STATUS(present(token), GSS_S_COMPLETE);
}

TEST_F(Refusal, OfAFirstTokenWithAnyByteChanged) {
  domain.login("alice");
  expect_only_the_true_token_to_pass(first_token({.bindings = "channel"}),
                                     [](std::string_view token) { return gss::End().accept(token); });
}

TEST_F(Refusal, OfAResultTokenWithAnyByteChanged) {
  domain.login("alice");
  gss::End client;
  gss::End server;
  gss::require(client.initiate());
  gss::require(server.accept(client.token));
  expect_only_the_true_token_to_pass(server.token,
                                     [&](std::string_view token) { return client.initiate(token); });
}

TEST_F(Refusal, OfAMicWrapOrDeleteTokenWithAnyByteChanged) {
  domain.login("alice");
  gss::End client;
  gss::End server;
  gss::establish(client, server);
  const std::string mic = client.get_mic("message");
  EXPECT_STATUS(server.verify_mic("massage", mic), GSS_S_BAD_SIG, "altered");
  expect_only_the_true_token_to_pass(
      mic, [&](std::string_view token) { return server.verify_mic("message", token); });
  for (const bool encrypt : {true, false}) {
    expect_only_the_true_token_to_pass(client.wrap("message", encrypt), [&](std::string_view token) {
      const gss::Received received = server.unwrap(token);
      EXPECT_EQ(received.message, received.status.major == GSS_S_COMPLETE ? "message" : "");
      return received.status;
    });
  }
  expect_only_the_true_token_to_pass(client.delete_context(), [&](std::string_view token) {
    return gss::call(gss_process_context_token, server.context, gss::Input(token));
  });
}

}  // namespace
}  // namespace sesame::test
