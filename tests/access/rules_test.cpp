// Rules, `default_access` and the limits of an account, as the AS, the KDS and the PVF apply them.
#include <regex>

#include "services/access/stored_rules.hpp"
#include "tests/access/fixture.hpp"
#include "tests/support/property.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using krb::Credential;
using krb::KdcOption;

TEST(RuleIndex, FindsTheRulesThatARegularExpressionFinds) {
  EXPECT_TRUE(holds(
      [] {
        const auto text_of_letters = [](const std::string& letters) {
          return rc::gen::resize(5, rc::gen::container<std::string>(rc::gen::elementOf(letters)));
        };
        const std::string name = *text_of_letters("ab/");
        pac::RuleList list;
        std::vector<std::string> expected;
        for (int i = 0; i < 20; ++i) {
          list.rules.push_back({cat(i), {*text_of_letters("ab/**"), *text_of_letters("ab*")}});
          const std::string any =
              std::regex_replace(join(list.rules.back().services, "|"), std::regex("\\*"), ".*");
          if (std::regex_match(name, std::regex(any))) expected.push_back(cat(i));
        }
        const pac::RuleIndex index(list);
        std::vector<std::string> found;
        for (const pac::Rule* rule : index.rules_for(name)) found.push_back(rule->name);
        RC_ASSERT(found == expected);
      },
      100));
}

class Rules : public Access {};

TEST_F(Rules, BindTheKdsAndTheAsByTheServicesOwnName) {
  const Credential bob = whole_login("bob");
  for (const char* name : {"host/db", "host/database"}) {
    EXPECT_TRUE(
        refused(ticket(bob, {name}), cause::not_admitted, "rule databases admits only the group dba"));
    EXPECT_FAILS(log_in("bob", {name}), cause::forbidden, "rule databases admits only the group dba");
    EXPECT_OK(log_in("carol", {name}));
    EXPECT_OK(ticket(whole_login("carol"), {name}));
    EXPECT_CONTAINS(last_audit_line(), R"("rule":"databases")");
  }
  EXPECT_OK(ticket(bob, {"host/app"}));
}

TEST_F(Rules, AnEarlierTicketSaysNothingOfAnotherLoginOrALaterPolicy) {
  const Credential carol = whole_login("carol");
  const Credential bob = whole_login("bob");
  const Credential forwarded = must(forward(carol));
  const Credential elsewhere = must(narrow(carol, {.targets = {"host/app@R"}}));
  EXPECT_OK(ticket(bob, {"host/app"}));
  EXPECT_OK(ticket(carol, {"host/db"}));
  for (const Credential* other : {&bob, &forwarded, &elsewhere}) EXPECT_FALSE(ticket(*other, {"host/db"}));
  change("require = ['pkinit']");
  EXPECT_TRUE(refused(ticket(carol, {"host/db"}), cause::not_admitted));
}

TEST_F(Rules, AreNotShownToSomebodyWhoLacksThePassword) {
  keys_of("bob");
  const Bytes reply = send_to_kds(as_request("bob", {"host/db"}, std::nullopt));
  EXPECT_FAILS(open_reply(reply, random_key(), krb::Usage::as_reply), cause::preauth_required);
}

TEST_F(Rules, BindUserToUserTickets) {
  change("[rules.peer]\nservices = ['carol']\nusers = ['alice']");
  const Credential carols = whole_login("carol");
  const auto sealed = must(der::decode<krb::Ticket>(carols.ticket));
  const Ask ask{"carol", {KdcOption::encrypt_in_session_key}, {}, [&](krb::KdcRequestBody& body) {
                  body.additional_tickets = {{sealed}};
                }};
  EXPECT_OK(ticket(whole_login("alice"), ask));
  EXPECT_TRUE(refused(ticket(whole_login("bob"), ask), cause::not_admitted));
}

TEST_F(Rules, AdmitAForwardedLoginOnlyIfTheySaySo) {
  const Credential forwarded = must(forward(whole_login("carol")));
  EXPECT_TRUE(refused(ticket(forwarded, {"host/db"}), cause::not_admitted, "admits no forwarded login"));
  EXPECT_CONTAINS(last_audit_line(), R"("forwarded":"yes")");
  const Credential proxiable = must(log_in("carol", {.options = {KdcOption::proxiable}}));
  EXPECT_TRUE(refused(ticket(proxiable, {"host/db", {KdcOption::proxy}}), cause::not_admitted));
  change("forwarded = true");
  EXPECT_OK(ticket(forwarded, {"host/db"}));
}

TEST_F(Rules, RequireAnIndicatorThatOnlyTheAsCanGive) {
  change("require = ['otp', 'hardened']");
  const Credential plain = whole_login("carol");
  EXPECT_TRUE(
      refused(ticket(plain, {"host/db"}), cause::not_admitted, "requires a login by otp or hardened"));

  // The key of the TGT is needed to make this entry, and even then the KDS does not copy it.
  const Bytes record =
      rpc::seal_login_record({.indicators = {"otp"}}, inside(plain).value, keys_of("krbtgt/R").front().key);
  const Credential supplied =
      must(ticket(plain, with_entry({}, plain, krb::if_relevant(krb::kAdLoginRecord, record))));
  EXPECT_FALSE(krb::find_if_relevant(inside(supplied)->authorization, krb::kAdLoginRecord));
  EXPECT_TRUE(refused(ticket(supplied, {"host/db"}), cause::not_admitted));
}

TEST_F(Rules, DefaultAccessCoversWhatNoRuleNamesButNotTheDomainsOwnServices) {
  const Credential bob = whole_login("bob");
  const Credential alice = whole_login();
  change("", "[users]", "default_access = 'with-role'\n[users]");
  EXPECT_TRUE(refused(ticket(bob, {"host/app"}), cause::not_admitted, "only those who act in a role"));
  EXPECT_OK(ticket(alice, {"host/app"}));
  EXPECT_OK(ticket(whole_login("carol"), {"host/db"}));
  change("", "[users]", "default_access = 'deny'\n[users]");
  EXPECT_TRUE(refused(ticket(alice, {"host/app"}), cause::not_admitted, "admits nobody"));
  EXPECT_OK(get_pac(alice));
  EXPECT_OK(log_in("bob", {"kadmin/changepw"}));
}

TEST_F(Rules, ThePvfSeesAChangeThatCameAfterTheTicket) {
  const Credential held = must(ticket(whole_login("bob"), {"web/app"}));
  EXPECT_OK(present(held));
  change("[rules.web]\nservices = ['web/*']\ngroups = ['finance']");
  EXPECT_FAILS(present(held), cause::not_admitted, "rule web admits only the group finance");
  EXPECT_OK(call(whole_login(), "web/app"));
  EXPECT_CONTAINS(last_audit_line(), R"("groups":"staff, finance","rule":"web")");
}

TEST_F(Rules, ThePvfChecksRestrictionsAgainstItsOwnListToo) {
  std::string policy(kAccessPolicy);
  const std::string_view api = R"("api/app" = {)";
  apply(policy.insert(policy.find(api) + api.size(), "understands = ['limit'],"));
  const Credential restricted = must(narrow(whole_login(), {.mandatory_restrictions = {"limit=5"}}));
  EXPECT_FAILS(call(restricted, "api/app"), cause::pac_restricted);
  hear_policy();
  EXPECT_OK(call(restricted, "api/app"));
}

TEST_F(Rules, MoreThanTheStoreCanReadBackAreNotWritten) {
  const pac::RuleList rules{.rules = std::vector<pac::Rule>(der::kMaxItems + 1)};
  EXPECT_FAILS(
      database->transaction(store::Access::write, [&] { return access::write_rules(*database, rules); }),
      cause::limit_exceeded);
}

TEST_F(Rules, ATicketOnlyForAPacIsOfNoUseUnderPlainKerberos) {
  const Credential bob = whole_login("bob");
  const auto ask = [&](const char* server) {
    return ticket(bob, with_entry({server}, bob, krb::if_relevant(krb::kAdPacOnlyRequest, {})));
  };
  EXPECT_TRUE(refused(ask("host/db"), cause::not_admitted));
  EXPECT_FAILS(present(must(ask("web/app"))), cause::no_evidence);
  EXPECT_OK(krb::refuse_if_restricted(inside(must(ask("web/app"))).value));

  // A PVF of the first release makes this check, and knows no rules.
  change("[rules.web]\nservices = ['web/*']\ngroups = ['finance']");
  EXPECT_FAILS(krb::refuse_if_restricted(inside(must(ask("web/app"))).value), cause::forbidden);
  EXPECT_FALSE(present(must(ask("web/app"))));
}

TEST_F(Rules, HoldWithTheSwitchOffWhileARolesTargetsDoNot) {
  change("", R"(roles = ["clerk", "dba", "auditor"])", R"(roles = ["auditor"])");
  const Credential alice = whole_login();
  EXPECT_TRUE(
      refused(ticket(alice, {"host/app"}), cause::pac_wrong_target, "the role 'auditor' is not valid"));
  switch_off("scoped-logins");
  EXPECT_OK(ticket(alice, {"host/app"}));
  EXPECT_TRUE(refused(ticket(alice, {"host/db"}), cause::not_admitted));
  EXPECT_FAILS(call(alice, "web/app"), cause::pac_wrong_target);
}

TEST_F(Rules, ATicketStaysSmallForAUserInAThousandGroups) {
  std::string groups;
  for (int i = 0; i < 1000; ++i) groups += cat("'a-group-with-a-long-name-", i, "', ");
  change("[rules.web]\nservices = ['web/*']\ngroups = ['a-group-with-a-long-name-999']", "\"staff\", ",
         groups);
  const Credential tgt = must(
      narrow(whole_login(), {.role = "clerk", .targets = {"ledger/app@R"}, .delegates = {{"web/app@R"}}}));
  const Credential held = must(ticket(tgt, {"web/app"}));
  const Seen seen = must(present(held));
  EXPECT_EQ(rpc::values_in(seen.facts.attributes, "group").size(), 1001U);
  for (const Credential* each : {&tgt, &held, &seen.delegated.value()}) EXPECT_LT(each->ticket.size(), 2048U);
}

TEST_F(Rules, AKerberosContextWithAttributesLastsNoLongerThanAPac) {
  settings.pas.pac_lifetime = 5min;
  hear_policy();
  EXPECT_EQ(must(call(whole_login(), "web/app")).facts.expires, now + 5min);
}

TEST_F(Rules, AForwardedTgtGoesOnlyToAnApplicationThatMayDelegateToLists) {
  Credential alice = must(narrow(whole_login(), {"dba"}));
  const Credential forwarded = must(forward(alice));
  const auto is_handed_over = [&](const char* server) {
    return must(present(must(ticket(alice, {server})), &forwarded)).delegated.has_value();
  };
  EXPECT_TRUE(is_handed_over("web/app"));
  EXPECT_FALSE(is_handed_over("ledger/app"));
  alice = must(narrow(alice, {}, true));
  EXPECT_FALSE(is_handed_over("web/app"));
  switch_off("bounded-forwarding");
  EXPECT_TRUE(is_handed_over("ledger/app"));
}

}  // namespace
}  // namespace sesame::test
