// A session ends when its login is revoked or it loses a privilege that it was shown, and at no other time.

#include "tests/revocation/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

enum class Way : std::uint8_t { kerberos, pac, pseudonymous_pac };

class OpenSessions : public Revocation {
 protected:
  OpenSessions() { edit("understands", R"(on_revoke = "refuse", understands)"); }

  void edit(std::string_view old_text, std::string_view new_text) {
    policy.replace(policy.find(old_text), old_text.size(), new_text);
    apply(policy);
    hear_policy();
  }

  Result<SessionHandle> open(const std::string& user, Way way) {
    const krb::Credential tgt = must(log_in(user));
    const krb::Credential held = must(ticket(tgt, {"web/app"}));
    if (way == Way::kerberos) return must(present_ticket(held)).facts.session.value();
    TRY_ASSIGN(facts,
               present_pac(held, must(get_pac(tgt, way == Way::pac ? rpc::PacRequest() : kPseudonymous))));
    return facts.session.value();
  }

  bool has_ended(const SessionHandle& handle) {
    hear_revocations();
    check_sessions();
    return must(client::SessionWatch::open(settings, handle)).has_ended();
  }

  Result<Bytes> ask(const rpc::SessionQuery& query, const std::string& as = "pvf/app/R") {
    return call_pas(must(log_in(as, {"pas/R"})), rpc::Operation::check_session, der::encode(query));
  }

  std::string policy{kAccessPolicy};
};

class OpenSession : public OpenSessions, public ::testing::WithParamInterface<Way> {};

TEST_P(OpenSession, OutlivesAGainAndEndsWithALossOrItsLogin) {
  const SessionHandle alices = must(open("alice", GetParam()));
  const SessionHandle bobs = must(open("bob", GetParam()));
  edit(R"(["staff", "finance"])", R"(["staff", "finance", "more"])");
  EXPECT_FALSE(has_ended(alices));
  edit(R"(["staff", "finance", "more"])", R"(["staff", "finance"])");
  EXPECT_FALSE(has_ended(alices));
  edit(R"(["staff", "finance"])", R"(["staff"])");
  EXPECT_TRUE(has_ended(alices));
  EXPECT_CONTAINS(last_audit_line(), "has lost a privilege");
  EXPECT_FALSE(has_ended(bobs));

  revoke_logins("bob");
  EXPECT_TRUE(has_ended(bobs));
  EXPECT_CONTAINS(last_audit_line(), R"("reason":"login_revoked")");
  EXPECT_FALSE(has_ended(must(open("bob", GetParam()))));
}

TEST_P(OpenSession, EndsWhenItsRoleIsNarrowed) {
  for (const char* narrower :
       {R"(restrictions = ["limit=1"], )", R"(targets = ["ledger/app"], )", R"(require = ["otp"], )"}) {
    edit("[roles]\n", "[roles]\nplain = { attributes = [] }\n");
    edit(R"(bob = { groups = ["staff"] })", R"(bob = { groups = ["staff"], roles = ["plain"] })");
    const SessionHandle session = must(open("bob", GetParam()));
    EXPECT_FALSE(has_ended(session));
    edit("plain = { ", cat("plain = { ", narrower));
    EXPECT_TRUE(has_ended(session)) << narrower;
    policy = kAccessPolicy;
    edit("understands", R"(on_revoke = "refuse", understands)");
  }
}

INSTANTIATE_TEST_SUITE_P(Each, OpenSession,
                         ::testing::Values(Way::kerberos, Way::pac, Way::pseudonymous_pac));

TEST_F(OpenSessions, OfKerberosOutliveTheirTicketsAndCanStillBeEnded) {
  const SessionHandle session = must(open("alice", Way::kerberos));
  const SessionHandle with_pac = must(open("alice", Way::pac));
  now += 11h;
  edit(R"(["staff", "finance"])", R"(["staff", "finance", "more"])");
  EXPECT_FALSE(has_ended(session));
  EXPECT_TRUE(has_ended(with_pac));
  edit(R"(roles = ["clerk", "dba", "auditor"])", R"(roles = ["dba"])");
  EXPECT_TRUE(has_ended(session));
}

TEST_F(OpenSessions, AreSharedByEqualContextsAndAContextThatCannotBeFollowedIsRefused) {
  EXPECT_EQ(must(open("alice", Way::pac)).token, must(open("alice", Way::pac)).token);
  for (int i = 0; i < 3; ++i) must(open("bob", Way::pseudonymous_pac));
  EXPECT_FAILS(open("carol", Way::pac), cause::limit_exceeded);
  EXPECT_FALSE(must(call(whole_login(), "api/app")).facts.session);
}

TEST_F(OpenSessions, ThatEndAreToldOnlyToWatchersWhoMayKnow) {
  std::map<uid_t, Subscriber> watchers;
  for (const uid_t user : {uid_t{0}, kWebUser, kWebUser + 1}) {
    pvf_handler->handle_on(watchers[user], rpc::encode_request(rpc::Operation::watch_sessions, {}),
                           {"watcher", false, user}, now);
  }
  const SessionHandle session = must(open("bob", Way::pac));
  revoke_logins("bob");
  ASSERT_TRUE(has_ended(session));
  EXPECT_EQ(watchers[0].channel->messages.size(), 1U);
  EXPECT_EQ(watchers[kWebUser].channel->messages.size(), 1U);
  EXPECT_EQ(watchers[kWebUser + 1].channel->messages.size(), 0U);
}

TEST_F(OpenSessions, ThatAPasGaveWithoutAChangeEndOnceItHasTheChange) {
  hear_revocations();
  edit(R"(bob = { groups = ["staff"] })", "bob = {}");
  hear_revocations();
  // The store goes back, as if the PAS that answers were on the far side of a partition.
  const std::vector<store::Record> records = must(database->records(store::kRevokedTable));
  for (const store::Record& each : records) must(database->remove_record(store::kRevokedTable, each.name));
  must(database->put_account(account("bob"), {{"staff"}}));
  const SessionHandle session = must(open("bob", Way::kerberos));
  EXPECT_FALSE(has_ended(session));

  must(database->put_account(account("bob"), {}));
  for (const store::Record& each : records) must(database->put_record(store::kRevokedTable, each));
  EXPECT_TRUE(has_ended(session));
}

TEST_F(OpenSessions, OfAPseudonymousPacEndIfThePasCannotFindItsOwner) {
  rpc::SessionQuery query{"web/app@R", must(get_pac(must(log_in("bob")), kPseudonymous))};
  EXPECT_FAILS(ask(query), cause::pac_revoked);
  EXPECT_CONTAINS(last_audit_line(), "the role of a pseudonymous PAC has changed");
  pac::Revocation{account("bob").id, 1, {}, now + 1h, 77}.append_to(query.revocations);
  must(database->remove_account(account("bob")));
  EXPECT_FAILS(ask(query), cause::pac_revoked);
  EXPECT_CONTAINS(last_audit_line(), "has been removed");
}

TEST(Session, EndsAtAnyRevocationOfAPacThatThePasCannotBeAskedAbout) {
  const auto list = std::make_shared<pac::RevocationList>();
  list->add({7, 1, {}, from_unix(9), 5});
  const pvf::ListOfRealm list_of = [&](const std::string&) {
    return std::shared_ptr<const pac::RevocationList>(list);
  };
  const pvf::SessionPac revoked{"R", pac::standing_after({}, 7, 0)};
  const pvf::SessionPac other{"R", pac::standing_after({}, 8, 0)};
  EXPECT_EQ(must(pvf::judge_session({.pacs = {revoked}, .query = rpc::SessionQuery()}, list_of)).size(), 1U);
  EXPECT_FAILS(pvf::judge_session({.pacs = {revoked}}, list_of), cause::pac_revoked);
  EXPECT_FAILS(pvf::judge_session({.pacs = {other, revoked}, .query = rpc::SessionQuery()}, list_of),
               cause::pac_revoked);
}

TEST_F(OpenSessions, SurviveARestartOfThePvfUnlessTheirFilesAreLost) {
  const SessionHandle alices = must(open("alice", Way::pac));
  const SessionHandle bobs = must(open("bob", Way::pac));
  folder.write(cat("pvf-state/sessions/", bobs.slot), "damaged");
  const auto first = std::exchange(sessions, must(pvf::Sessions::open(settings, 4)));
  EXPECT_TRUE(has_ended(bobs));
  EXPECT_FALSE(has_ended(alices));
  revoke_logins("alice");
  EXPECT_TRUE(has_ended(alices));
}

TEST_F(OpenSessions, PasAnswersOnlyTheServicesPvfOnProofAndOnceItHasTheChange) {
  const rpc::SessionQuery genuine{"web/app@R", must(get_pac(whole_login()))};
  EXPECT_OK(ask(genuine));
  EXPECT_FAILS(ask(genuine, "bob"), cause::forbidden);
  EXPECT_FAILS(ask({"host/app@R", genuine.pac}), cause::not_served_here);
  EXPECT_FAILS(ask({"web/app@R"}), cause::no_evidence);
  EXPECT_FAILS(ask({.service = "web/app@R", .pull = rpc::AttributesRequest{"alice@R", "web/app@R"}}),
               cause::no_evidence);

  rpc::SessionQuery query = genuine;
  Bytes& pac = query.pac.value();
  pac.at(text_of(pac).find("finance")) = 'v';
  EXPECT_FAILS(ask(query), cause::untrusted_signer);
  query = genuine;
  pac::Revocation{account("alice").id, 1, {}, now + 1h, 77}.append_to(query.revocations);
  EXPECT_FAILS(ask(query), cause::unreachable);
}

TEST_F(OpenSessions, PasVouchesForNoSignedPacThatNamesNoAccount) {
  const Bytes genuine = must(get_pac(whole_login()));
  auto certificate = must(der::decode<pac::GeneralisedCertificate>(genuine));
  Bytes body = to_bytes(certificate.body.bytes);
  body.at(text_of(body).find(pac::kSubjectType)) = 'x';
  const Bytes signature = must(crypto::PrivateKey::load(settings.pas.signing_key)).sign(body);
  certificate.body.bytes = body;
  certificate.check.signature.value().value = signature;
  EXPECT_FAILS(ask({"web/app@R", der::encode(certificate)}), cause::pac_attributes);
  EXPECT_CONTAINS(last_audit_line(), "the PAC names no account");
}

}  // namespace
}  // namespace sesame::test
