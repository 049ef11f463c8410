// S4U2Self and S4U2Proxy, with the requests that no honest service sends.
#include "libtoken/kerberos/s4u_messages.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/access/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using krb::Credential;
using krb::KdcOption;

class S4u : public Access {
 protected:
  Credential alice = whole_login();
  Credential front = whole_login("front/app");
  Credential evidence = must(ticket(alice, {"front/app"}));
};

TEST_F(S4u, ProxyIsGrantedAtTheRolesDelegateTargetsAndAddsTheDelegateToTheChain) {
  const Credential held = must(proxy(front, evidence, "ledger/app"));
  const Seen seen = must(present(held));
  EXPECT_EQ(seen.facts.initiator, "alice@R");
  EXPECT_EQ(seen.values("group"), "staff, finance");
  EXPECT_EQ(seen.values("delegate"), "front/app@R");
  EXPECT_FALSE(krb::ppid_entry_in(inside(held).value));
  EXPECT_OK(proxy(front, evidence, "host/app"));
  EXPECT_TRUE(refused(proxy(front, evidence, "host/other"), cause::pac_wrong_target,
                      "delegation in the role 'clerk'"));
  for (const char* own : {"krbtgt/R", "pas/R"})
    EXPECT_TRUE(refused(proxy(front, evidence, own), cause::not_delegable));
}

TEST_F(S4u, ProxyFollowsHerOwnChoice) {
  const auto with = [&](const rpc::PacRequest& choice, bool declines = false) {
    return must(ticket(must(narrow(alice, choice, declines)), {"front/app"}));
  };
  EXPECT_TRUE(refused(proxy(front, with({}, true), "ledger/app"), cause::not_delegable));
  EXPECT_TRUE(refused(proxy(front, with({"dba"}), "ledger/app"), cause::not_delegable));
  const Credential open = with({.role = "dba", .delegates = {{"front/app@R"}}});
  EXPECT_EQ(must(present(must(proxy(front, open, "api/app")))).values("role"), "dba");
  EXPECT_TRUE(refused(proxy(front, open, "host/db"), cause::outside_scope, "only if it is a named target"));
  const Credential named = with({.role = "dba", .targets = {"host/db@R"}, .delegates = {{"front/app@R"}}});
  EXPECT_OK(proxy(front, named, "host/db"));
  EXPECT_TRUE(refused(proxy(front, named, "api/app"), cause::pac_wrong_target));
}

TEST_F(S4u, EvidenceThatTheServiceForgedWithItsOwnKeyIsRefused) {
  const std::vector<std::function<void(krb::EncTicketPart&)>> forgeries{
      [&](krb::EncTicketPart& part) { part.end += 1s; },
      [&](krb::EncTicketPart& part) { part.auth_time += 1s; },
      [&](krb::EncTicketPart& part) {
        part.flags.set(krb::TicketFlag::forwardable, !part.flags.has(krb::TicketFlag::forwardable));
      },
      [&](krb::EncTicketPart& part) { part.client.components = {"carol"}; },
      [&](krb::EncTicketPart& part) {
        part.authorization.value().front() = krb::account_id_entry(account("carol").id);
      },
      [&](krb::EncTicketPart& part) { part.authorization.value().pop_back(); },
      [&](krb::EncTicketPart& part) {
        const Bytes own =
            rpc::seal_delegation_evidence({}, part, "front/app@R", keys_of("front/app").front());
        part.authorization.value().back() = krb::if_relevant(krb::kAdDelegationEvidence, own);
      },
  };
  EXPECT_OK(
      proxy(front, remade(must(ticket(alice, {"front/app"})), [](krb::EncTicketPart&) {}), "ledger/app"));
  for (const auto& forge : forgeries) {
    EXPECT_TRUE(refused(proxy(front, remade(must(ticket(alice, {"front/app"})), forge), "ledger/app"),
                        cause::not_delegable));
  }
}

TEST_F(S4u, EvidenceServesOnlyTheServiceThatItWasIssuedFor) {
  const Credential other = whole_login("host/other");
  EXPECT_FAILS(proxy(other, evidence, "ledger/app"), cause::bad_integrity);
  Credential moved = must(ticket(alice, {"host/other"}));
  const auto genuine = inside(evidence);
  EXPECT_TRUE(
      refused(proxy(other, remade(std::move(moved), [&](krb::EncTicketPart& part) { part = genuine.value; }),
                    "ledger/app"),
              cause::not_delegable, "does not show"));
}

TEST_F(S4u, ATicketWithTheClientsOwnRestrictionIsNoEvidence) {
  const Credential restricted = must(ticket(alice, with_entry({"front/app"}, alice, {600, {}})));
  EXPECT_FALSE(krb::find_if_relevant(inside(restricted)->authorization, krb::kAdDelegationEvidence));
}

TEST_F(S4u, ProxyEndsWithHerTicketHerLoginAndHerPolicy) {
  const Credential brief = must(ticket(alice, {.server = "front/app", .till = now + 10min}));
  EXPECT_EQ(must(proxy(front, brief, "host/app")).times.end, brief.times.end);
  change("", R"(, "front/app"] })", "] }");
  EXPECT_TRUE(refused(proxy(front, evidence, "host/app"), cause::not_delegable,
                      "policy does not let 'front/app@R' act"));
  change("");
  EXPECT_OK(proxy(front, evidence, "host/app"));
  must(store::revoke(*database, account("alice"), settings, now, now));
  EXPECT_TRUE(refused(proxy(front, evidence, "host/app"), cause::login_revoked));
}

TEST_F(S4u, AForwardedLoginStaysForwardedThroughADelegate) {
  change("[rules.host]\nservices = ['host/app']\ngroups = ['staff']");
  EXPECT_OK(proxy(front, evidence, "host/app"));
  const Credential forwarded = must(ticket(must(forward(alice)), {"front/app"}));
  EXPECT_TRUE(refused(proxy(front, forwarded, "host/app"), cause::not_admitted, "no forwarded login"));
}

TEST_F(S4u, OnlyAServicesOwnLoginMayAskAndOnlyWithTheSwitchOn) {
  EXPECT_FAILS(assert_user(alice, "bob", "host/app"), cause::bad_option);
  EXPECT_FAILS(proxy(must(forward(front)), evidence, "host/app"), cause::bad_option);
  EXPECT_FAILS(proxy(must(narrow(front, {.targets = {"api/app@R"}})), evidence, "host/app"),
               cause::bad_option);
  EXPECT_FAILS(assert_user(front, "alice", "host/app"), cause::server_mismatch);
  EXPECT_TRUE(refused(assert_user(front, "pvf/app/R"), cause::not_delegable));
  switch_off("scoped-logins");
  EXPECT_FAILS(proxy(front, evidence, "host/app"), cause::bad_option, "scoped-logins");
  EXPECT_FAILS(assert_user(front, "alice"), cause::bad_option, "scoped-logins");
}

TEST_F(S4u, ARequestThatIsIncompleteOrMixedWithAnotherKindIsRefused) {
  EXPECT_FAILS(ticket(front, {"host/app", {KdcOption::cname_in_additional_ticket}}), cause::bad_option,
               "needs the user's ticket");
  const auto sealed = must(der::decode<krb::Ticket>(evidence.ticket));
  for (const KdcOption option :
       {KdcOption::renew, KdcOption::forwarded, KdcOption::proxy, KdcOption::encrypt_in_session_key}) {
    const Ask ask{
        "host/app", {KdcOption::cname_in_additional_ticket, option}, {}, [&](krb::KdcRequestBody& body) {
          body.additional_tickets = {{sealed}};
        }};
    EXPECT_FAILS(ticket(front, ask), cause::bad_option, "with these options");
  }
  const Bytes id = der::encode(krb::S4uUserId{.realm = "R", .certificate = bytes_of("certificate")});
  const krb::S4uX509User nameless{{id}, krb::make_checksum(front.session_key, krb::Usage::s4u_request, id)};
  EXPECT_FAILS(ticket(front, {"front/app"}, {.more_padata = {{krb::kPaS4uX509User, der::encode(nameless)}}}),
               cause::unknown_client, "by her certificate");
  EXPECT_TRUE(refused(assert_user(front, "alice@OTHER"), cause::not_delegable, "another realm"));
}

TEST_F(S4u, ProxyKeepsATargetsOwnLimits) {
  change("", R"("host/app" = {})", R"("host/app" = { initial_only = true })");
  EXPECT_TRUE(refused(proxy(front, evidence, "host/app"), cause::not_initial));
}

TEST_F(S4u, TheUsersNameMustBeUnderTheTgtsKey) {
  const krb::Principal user = named("alice");
  for (const std::int32_t type : {16, -138}) {
    const krb::ForUser forged{user.wire(), "R", {type, Bytes(type == 16 ? 12 : 16)}, "Kerberos"};
    EXPECT_FALSE(ticket(front, {"front/app"}, {.more_padata = {{krb::kPaForUser, der::encode(forged)}}}));
  }
  const auto with_x509 = [&](std::int64_t nonce, const krb::Key& key) {
    const Bytes id = der::encode(krb::S4uUserId{nonce, user.wire(), "R"});
    const krb::S4uX509User asked{{id}, krb::make_checksum(key, krb::Usage::s4u_request, id)};
    return ticket(front, {"front/app"}, {.more_padata = {{krb::kPaS4uX509User, der::encode(asked)}}});
  };
  EXPECT_OK(with_x509(0, front.session_key));
  EXPECT_FALSE(with_x509(0, random_key()));
  EXPECT_FAILS(with_x509(1, front.session_key), cause::request_modified);
}

TEST_F(S4u, AnAssertedUserIsEvidenceOnlyForTheListedGroupsAndTargets) {
  const Credential asserted = must(assert_user(front, "alice"));
  EXPECT_EQ(asserted.client.text(), "alice@R");
  EXPECT_FALSE(asserted.flags.has(krb::TicketFlag::pre_authenticated));
  EXPECT_EQ(must(present(must(proxy(front, asserted, "ledger/app")))).values("delegate"), "front/app@R");
  EXPECT_CONTAINS(last_audit_line(), R"("asserted_by":"front/app@R")");
  EXPECT_TRUE(refused(proxy(front, asserted, "host/app"), cause::pac_wrong_target, "impersonation by"));
  EXPECT_TRUE(refused(proxy(front, must(assert_user(front, "bob")), "ledger/app"), cause::not_delegable));

  change("[rules.ledger]\nservices = ['ledger/app']\ngroups = ['finance']");
  EXPECT_TRUE(
      refused(proxy(front, asserted, "ledger/app"), cause::not_admitted, "no login that a service asserted"));
  change("[rules.ledger]\nservices = ['ledger/app']\ngroups = ['finance']\nasserted = true");
  EXPECT_OK(proxy(front, asserted, "ledger/app"));
  change("", R"(impersonates = ["finance"])", R"(impersonates = ["dba"])");
  EXPECT_TRUE(refused(proxy(front, asserted, "ledger/app"), cause::not_delegable));
}

TEST_F(S4u, ARefusalTellsAServiceNothingOfAUserWhomItMayNotImpersonate) {
  change("[rules.front]\nservices = ['front/app']\ngroups = ['staff']");
  EXPECT_TRUE(refused(assert_user(front, "alice"), cause::not_admitted, "rule front"));
  EXPECT_EQ(assert_user(front, "bob").error().message, assert_user(front, "carol").error().message);
  change("[rules.front]\nservices = ['front/app']\ngroups = ['staff']\nasserted = true");
  EXPECT_OK(assert_user(front, "bob"));
}

TEST_F(S4u, AServedApplicationPullsAttributesOnlyForThoseThatItMayImpersonate) {
  const Credential web = must(log_in("web/app"));
  const Credential name_only = must(assert_user(web, "alice"));
  EXPECT_FALSE(krb::find_if_relevant(inside(name_only)->authorization, krb::kAdEvidence));
  EXPECT_FAILS(present(name_only), cause::no_evidence);
  change("", R"(understands = ["limit"])", R"(impersonates = ["finance"])");
  const Credential covered = must(assert_user(web, "alice"));
  const Seen seen = must(present(covered));
  EXPECT_EQ(seen.values("group"), "staff, finance");
  EXPECT_FALSE(seen.delegated);
  change("");
  EXPECT_FAILS(present(covered), cause::no_evidence, "impersonate");
}

}  // namespace
}  // namespace sesame::test
