// The scope in a TGT: what it binds, and the ways in which it must not be widened.
#include "libtoken/ecma/mechanism.hpp"
#include "libtoken/kerberos/gss_handshake.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "tests/access/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using krb::Credential;
using krb::KdcOption;

const std::vector<rpc::Wanted> kWithoutName{{"role"}, {"group"}};

class Scopes : public Access {
 protected:
  Result<pac::Claims> claims(const Credential& tgt, const rpc::PacRequest& request = {}) {
    TRY_ASSIGN(pac, get_pac(tgt, request));
    return pac::Claims::of(pac);
  }

  Credential alice = whole_login();
};

TEST_F(Scopes, ARoleBindsTicketsPullsAndPacsAndSurvivesRenewalAndForwarding) {
  EXPECT_TRUE(refused(ticket(alice, {"host/db"}), cause::not_admitted));
  EXPECT_OK(ticket(must(narrow(alice, {"dba"})), {"host/db"}));

  const Credential auditor = must(narrow(alice, {"auditor"}));
  for (const Credential& tgt :
       {must(ticket(auditor, {})), must(ticket(auditor, {.options = {KdcOption::renew}})),
        must(narrow(auditor, {}))}) {
    EXPECT_TRUE(refused(ticket(tgt, {"host/app"}), cause::pac_wrong_target));
    EXPECT_EQ(must(call(tgt, "ledger/app")).values("group"), "ledger-read");
    EXPECT_EQ(join(must(claims(tgt)).privileges.role), "auditor");
    EXPECT_FAILS(claims(tgt, {"clerk"}), cause::outside_scope, "role 'clerk'");
    EXPECT_TRUE(refused(narrow(tgt, {"clerk"}), cause::outside_scope));
  }
  EXPECT_TRUE(refused(ticket(must(forward(auditor)), {"host/app"}), cause::pac_wrong_target));
  EXPECT_TRUE(refused(narrow(whole_login("bob"), {"dba"}), cause::role_not_held));
}

TEST_F(Scopes, ForwardingFixesWhetherSheIsNamedAndWhetherDelegatesAreTraced) {
  EXPECT_TRUE(refused(narrow(must(forward(alice)), {.only = kWithoutName}), cause::outside_scope, "name"));
  EXPECT_OK(narrow(must(forward(must(narrow(alice, {.only = kWithoutName})))), {.targets = {"web/app@R"}}));

  const Credential delegating = must(narrow(alice, {.delegates = {{"web/app@R"}}}));
  EXPECT_OK(narrow(delegating, {.mode = pac::Mode::simple}));
  const Credential forwarded = must(forward(delegating));
  EXPECT_TRUE(refused(narrow(forwarded, {.mode = pac::Mode::simple}), cause::outside_scope, "mode"));
  EXPECT_OK(narrow(forwarded, {.mode = pac::Mode::traced}));
}

TEST_F(Scopes, TargetsAreACeilingAndAliasesAreResolved) {
  const Credential tgt =
      must(narrow(alice, {.role = "dba", .targets = {"host/database@R"}, .target_groups = {"accounting"}}));
  EXPECT_OK(ticket(tgt, {"host/db"}));
  EXPECT_OK(call(tgt, "ledger/app"));
  EXPECT_TRUE(refused(ticket(tgt, {"web/app"}), cause::pac_wrong_target, "the login is not valid"));
  EXPECT_TRUE(refused(ticket(tgt, with_entry({"web/app"}, tgt, krb::if_relevant(krb::kAdPacOnlyRequest, {}))),
                      cause::pac_wrong_target));
  for (const rpc::PacRequest& open : {rpc::PacRequest(), rpc::PacRequest{.target_groups = {""}}})
    EXPECT_EQ(must(claims(tgt, open)).controls.targets, (pac::Acceptors{{"host/db@R"}, {"accounting"}}));
  for (const rpc::PacRequest& wider : {rpc::PacRequest{.targets = {"web/app@R"}},
                                       {.target_groups = {"others"}},
                                       {.delegates = {{"web/app@R"}}},
                                       {.carriers = {{"web/app@R"}}},
                                       {.link = pac::Link{.next = "web/app@R"}}}) {
    EXPECT_FAILS(claims(tgt, wider), cause::outside_scope);
    EXPECT_FALSE(narrow(tgt, wider));
  }
  EXPECT_TRUE(refused(ticket(must(narrow(tgt, {.targets = {"ledger/app@R"}})), {"host/db"}),
                      cause::pac_wrong_target));
}

TEST_F(Scopes, TargetsBindKeyBlocks) {
  const Credential tgt = must(narrow(alice, {.targets = {"ledger/app@R"}}));
  const Bytes option = pac::parse_oid("1.3.12.0.235.4.5.5").value();
  const auto ask = [&](const char* target) {
    const Bytes certificate = must(crypto::Certificate::load(settings.pvf.certificate)).to_der();
    return call_kds(tgt, rpc::Operation::get_ki, der::encode(rpc::KeyRequest{{option}, target, certificate}));
  };
  EXPECT_FAILS(ask("web/app@R"), cause::pac_wrong_target);
  EXPECT_FALSE(ask("ledger/app@R").failed_with(cause::pac_wrong_target));
}

TEST_F(Scopes, GroupsAreACeiling) {
  const auto only = [](pac::Names groups) {
    return rpc::PacRequest{.only = {{{"access-identity"}, {"group", std::move(groups)}}}};
  };
  const Credential tgt = must(narrow(alice, only({"staff"})));
  EXPECT_EQ(must(call(tgt, "web/app")).values("group"), "staff");
  EXPECT_EQ(join(must(claims(tgt)).privileges.groups), "staff");
  EXPECT_EQ(join(must(claims(tgt, only({}))).privileges.groups), "staff");
  EXPECT_EQ(must(call(must(narrow(tgt, only({}))), "web/app")).values("group"), "staff");
  EXPECT_FAILS(claims(tgt, only({"finance"})), cause::outside_scope, "group 'finance'");
  EXPECT_FAILS(claims(tgt, {.only = {{{"primary-group", {"finance"}}}}}), cause::outside_scope);
}

TEST_F(Scopes, WhatIsNotNamedStaysFreeOnlyOnHerOwnLogin) {
  const Credential tgt = must(narrow(alice, {.optional_restrictions = {"note"}}));
  EXPECT_EQ(join(must(claims(tgt, {"dba"})).privileges.optional_restrictions), "note");

  settings.pas.allow_forwarded_tickets = true;
  for (const Credential* own : {&std::as_const(alice), &tgt}) {
    const Credential forwarded = must(forward(*own));
    EXPECT_OK(narrow(forwarded, {.role = "clerk", .targets = {"host/app@R"}}));
    for (const rpc::PacRequest& chosen : {rpc::PacRequest{"dba"}, {.delegates = {{"web/app@R"}}}}) {
      EXPECT_TRUE(refused(narrow(forwarded, chosen), cause::outside_scope));
      EXPECT_FAILS(claims(forwarded, chosen), cause::outside_scope);
    }
  }
}

TEST_F(Scopes, ANamedRoleIsACeilingOnGroups) {
  const rpc::PacRequest own_group{.role = "dba", .only = {{{"access-identity"}, {"group", {"finance"}}}}};
  EXPECT_EQ(must(call(must(narrow(alice, own_group)), "web/app")).values("group"), "finance");
  const Credential dba = must(narrow(alice, {"dba"}));
  EXPECT_TRUE(refused(narrow(dba, own_group), cause::outside_scope, "group 'finance'"));
  EXPECT_FAILS(claims(dba, own_group), cause::outside_scope);

  change("", R"("clerk", "dba", )", R"("dba", "clerk", )");
  EXPECT_TRUE(refused(narrow(must(forward(alice)), own_group), cause::outside_scope, "group 'finance'"));
}

TEST_F(Scopes, ARefusalDoesNotTellAnApplicationAHiddenName) {
  const Credential unnamed =
      must(ticket(must(narrow(alice, {.role = "dba", .only = kWithoutName})), {"web/app"}));
  const Credential carried =
      must(ticket(must(narrow(alice, {.role = "dba", .carriers = {{"web/app@R"}}})), {"web/app"}));
  change("", R"("clerk", "dba", )", R"("clerk", )");
  for (const Credential* held : {&unnamed, &carried}) {
    const Result<Seen> seen = present(*held);
    ASSERT_FAILS(seen, cause::role_not_held);
    EXPECT_FALSE(contains(seen.error().message, "alice")) << seen.error().message;
  }
}

TEST_F(Scopes, APseudonymousLoginShowsNoNameAndGetsNoTicketForAKeytab) {
  const Credential tgt = must(narrow(alice, {.only = kWithoutName}));
  const Credential forwarded = must(forward(tgt));
  const Credential held = must(ticket(tgt, {"web/app"}));
  const Seen seen = must(present(held, &forwarded));
  EXPECT_EQ(seen.facts.initiator, "WELLKNOWN/ANONYMOUS@R");
  EXPECT_EQ(seen.values("group"), "staff, finance");
  EXPECT_FALSE(contains(text_of(der::encode(seen.facts)), "alice"));
  EXPECT_FALSE(seen.delegated);
  EXPECT_TRUE(refused(ticket(tgt, {"host/app"}), cause::outside_scope, "pseudonymous"));
  EXPECT_FAILS(claims(tgt, {.only = {{{"access-identity"}}}}), cause::outside_scope);

  // A PVF of the first release would tell its application the name in the ticket.
  const rpc::AttributesRequest pull{"alice@R", "web/app@R", false,
                                    krb::find_if_relevant(inside(held)->authorization, krb::kAdEvidence),
                                    now};
  EXPECT_FAILS(
      call_pas(must(log_in("pvf/app/R", {"pas/R"})), rpc::Operation::get_attributes, der::encode(pull)),
      cause::forbidden, "upgraded");
}

TEST_F(Scopes, AMandatoryRestrictionGoesOnlyWhereItIsUnderstood) {
  const Credential tgt =
      must(narrow(must(narrow(alice, {.mandatory_restrictions = {"limit=5"}})), {"clerk"}));
  EXPECT_EQ(must(call(tgt, "web/app")).values("mandatory-restriction"), "limit=5");
  EXPECT_EQ(join(must(claims(tgt)).privileges.mandatory_restrictions), "limit=5");
  for (const char* server : {"api/app", "host/app"})
    EXPECT_TRUE(refused(ticket(tgt, {server}), cause::pac_restricted));
}

TEST_F(Scopes, APseudonymousLoginDoesNotShowWhenItBegan) {
  const auto is_shown = [&](const Credential& tgt) {
    const Credential held = must(ticket(tgt, {"web/app"}));
    const Bytes token = must(krb::initiate_gss({.ticket = held, .now = now})).token;
    const Bytes request =
        rpc::encode_request(rpc::Operation::validate_kerberos, der::encode(rpc::ValidateRequest{token}));
    const Secret reply = must(rpc::decode_reply(
        pvf_handler->handle(request, {.address = "web", .uid = kWebUser}, now).reply.view()));
    return must(der::decode<rpc::KerberosAcceptance>(reply.view())).state.ticket.has_value();
  };
  EXPECT_TRUE(is_shown(alice));
  EXPECT_FALSE(is_shown(must(narrow(alice, {.only = kWithoutName}))));
}

TEST_F(Scopes, ADelegateOnlyStaysOneAndIsShownNothing) {
  const Credential tgt =
      must(narrow(must(narrow(alice, {.carriers = {{"web/app@R", "front/app@R"}}})), {"clerk"}));
  const Seen seen = must(call(tgt, "web/app"));
  EXPECT_EQ(seen.facts.initiator + seen.values("group"), "WELLKNOWN/ANONYMOUS@R");
  EXPECT_FALSE(seen.delegated);
  EXPECT_TRUE(refused(ticket(tgt, {"front/app"}), cause::outside_scope, "delegate only"));
  EXPECT_EQ(join(must(claims(tgt, {.targets = {"web/app@R"}})).controls.carriers.names), "web/app@R");
  EXPECT_FAILS(claims(tgt, {.delegates = {{"web/app@R"}}}), cause::outside_scope);
}

TEST_F(Scopes, LosingItsDelegatesDoesNotBringBackTheStandingOnes) {
  const Credential named = must(narrow(alice, {.delegates = {{"api/app@R"}}}));
  EXPECT_FALSE(must(call(named, "web/app")).delegated);
  EXPECT_TRUE(must(call(must(narrow(named, {"clerk"})), "api/app")).delegated);
  EXPECT_FALSE(must(call(must(narrow(named, {.targets = {"web/app@R"}})), "web/app")).delegated);
  const Credential declined = must(narrow(must(narrow(alice, {}, true)), {"clerk"}));
  EXPECT_FALSE(must(call(declined, "web/app")).delegated);
  EXPECT_TRUE(refused(narrow(declined, {.delegates = {{"web/app@R"}}}), cause::outside_scope));
}

TEST_F(Scopes, ANarrowedLoginHasANewPpidAndAnEntryThatOtherKdcsRefuse) {
  const Credential tgt = must(narrow(alice, {"auditor"}));
  EXPECT_NE(to_bytes(krb::ppid_entry_in(inside(tgt).value).value()),
            to_bytes(krb::ppid_entry_in(inside(alice).value).value()));
  EXPECT_FAILS(krb::without_kdc_entries(inside(tgt)->authorization.value()), cause::bad_option, "type 8");
  EXPECT_FAILS(krb::refuse_if_restricted(inside(must(ticket(tgt, {"pas/R"}))).value), cause::forbidden);
  EXPECT_EQ(error_code_in(send_to_kds(armored_login(Armor(must(narrow(alice, {"auditor"}))), {}))), 25);
}

TEST_F(Scopes, OneThatWasPlantedBeforeTheUpgradeOrMovedFromAnotherTicketGrantsNothing) {
  const Credential dba = must(narrow(alice, {"dba"}));
  const auto genuine = inside(dba);
  Bytes moved;
  for (const krb::AuthorizationEntry& entry : genuine->authorization.value())
    moved = krb::mandatory_login_record_in(entry) ? to_bytes(*krb::mandatory_login_record_in(entry)) : moved;
  const Bytes made_up = rpc::seal_login_record({rpc::Scope{{"dba"}}}, inside(alice).value, alice.session_key);

  for (const Bytes& record : {moved, made_up}) {
    const auto with = [&](const krb::AuthorizationEntry& entry) {
      return remade(whole_login(),
                    [&](krb::EncTicketPart& part) { part.authorization.value().push_back(entry); });
    };
    EXPECT_TRUE(refused(ticket(with(krb::if_relevant(krb::kAdLoginRecord, record)), {"host/db"}),
                        cause::not_admitted));
    EXPECT_TRUE(refused(ticket(with({krb::kAdLoginRecord, record}), {"host/db"}), cause::not_admitted));
    EXPECT_TRUE(
        refused(ticket(with(krb::mandatory_login_record(record)), {"host/app"}), cause::outside_scope));
  }
}

TEST_F(Scopes, ItHoldsTheChoiceSoAChangeOfPolicyNeedsNoNewLogin) {
  const Credential dba = must(narrow(alice, {"dba"}));
  change("", R"(dba = { groups = ["dba"] })", R"(dba = { groups = ["dba", "backup"] })");
  EXPECT_EQ(must(call(dba, "web/app")).values("group"), "dba, backup");
  change("", R"("clerk", "dba", )", R"("clerk", )");
  EXPECT_TRUE(refused(ticket(dba, {"host/db"}), cause::role_not_held));
}

TEST_F(Scopes, OneThatIsMalformedOrGrowsTooLargeIsRefused) {
  EXPECT_TRUE(refused(narrow(alice, {.link = pac::Link{.next = "web/app@R"}}), cause::not_granted,
                      "no periods, link"));
  EXPECT_TRUE(refused(narrow(alice, {.delegates = {{"web/app@R"}}}, true), cause::not_granted,
                      "both name delegates"));
  EXPECT_TRUE(refused(narrow(alice, {.targets = pac::Names(600, "none/app@R")}), cause::not_granted,
                      "the limit is 4096"));
  const auto three_of = [](char first) {
    rpc::PacRequest request;
    for (int i = 0; i < 3; ++i)
      request.optional_restrictions.emplace_back(1000, static_cast<char>(first + i));
    return request;
  };
  EXPECT_TRUE(refused(narrow(must(narrow(alice, three_of('a'))), three_of('x')), cause::not_granted,
                      "the limit is 4096"));
}

TEST_F(Scopes, ARequestIsIgnoredWithTheSwitchOffAndRefusedForAServiceTicket) {
  const auto entry = krb::if_relevant(krb::kAdScopeRequest, der::encode(rpc::Scope{{"dba"}}));
  EXPECT_FAILS(ticket(alice, with_entry({"host/db"}, alice, entry)), cause::bad_option, "only a TGT");
  EXPECT_TRUE(refused(narrow(alice, {.optional_restrictions = {std::string(1000, 'a'), std::string(1000, 'b'),
                                                               std::string(1000, 'c'), std::string(1000, 'd'),
                                                               std::string(1000, 'e')}}),
                      cause::not_granted, "the limit is 4096"));
  switch_off("scoped-logins");
  EXPECT_OK(krb::refuse_if_restricted(inside(must(narrow(alice, {"dba"}))).value));
}

}  // namespace
}  // namespace sesame::test
