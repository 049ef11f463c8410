// The confined login that a PVF gets for a delegate, on the evidence of a ticket or of a PAC.
#include "libpac/issue.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/access/fixture.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using krb::Credential;
using krb::KdcOption;

class ConfinedLogin : public Access {
 protected:
  struct Issued {
    Bytes pac;
    Bytes control_value;
  };

  Issued pac_for(const rpc::PacRequest& request) {
    const Bytes reply =
        must(call_pas(must(ticket(alice, {"pas/R"})), rpc::Operation::get_pac, der::encode(request)));
    const auto issued = must(der::decode<rpc::IssuedPac>(reply));
    return {to_bytes(issued.pac), to_bytes(issued.control_value)};
  }

  Result<Credential> confine_with(const Issued& issued, const char* service = "web/app@R",
                                  const char* presenter = "alice@R") {
    const rpc::PacEvidence evidence{{issued.pac}, {{1, issued.control_value}}, presenter};
    TRY_ASSIGN(cache, confine(der::encode(rpc::ConfineRequest{service, std::nullopt, evidence})));
    return tgt_in_cache(cache.view());
  }

  // Returns the PAC with another body, under the PAS's signature.
  Issued signed_again(Issued issued, const std::function<void(pac::SpecificContents&)>& edit) const {
    auto certificate = must(der::decode<pac::GeneralisedCertificate>(issued.pac));
    edit(certificate.body.value.normal.value().specific);
    const Bytes body = der::encode(certificate.body.value);
    const Bytes signature = must(crypto::PrivateKey::load(settings.pas.signing_key)).sign(body);
    certificate.body.bytes = body;
    certificate.check.signature.value().value = signature;
    issued.pac = der::encode(certificate);
    return issued;
  }

  Credential alice = whole_login();
  const rpc::PacRequest delegating{
      .role = "dba", .targets = {"host/db@R", "ledger/app@R"}, .delegates = {{"web/app@R"}}};
};

TEST_F(ConfinedLogin, ReachesOnlyHerTargetsAndShowsTheChain) {
  const Credential first = must(call(alice, "web/app")).delegated.value();
  EXPECT_EQ(first.client.text(), "alice@R");
  EXPECT_EQ(first.times.end, now + 30min);
  const Seen at_api = must(call(first, "api/app"));
  EXPECT_EQ(at_api.values("delegate"), "web/app@R");
  const Seen at_ledger = must(call(at_api.delegated.value(), "ledger/app"));
  EXPECT_EQ(at_ledger.values("delegate"), "web/app@R, api/app@R");
  EXPECT_EQ(at_ledger.values("group"), "staff, finance");
  EXPECT_FALSE(at_ledger.delegated);
  EXPECT_TRUE(refused(ticket(first, {"host/other"}), cause::pac_wrong_target));
}

TEST_F(ConfinedLogin, EndsWhenADelegateOfItsChainIsDisabledOrExpires) {
  const Credential first = must(call(alice, "web/app")).delegated.value();
  const Credential second = must(call(first, "api/app")).delegated.value();
  const Credential earlier = must(ticket(second, {"ledger/app"}));
  for (const char* limit : {"disabled = true", "expires = '2001-01-01'"}) {
    change("", R"("web/app" = { )", cat(R"("web/app" = { )", limit, ", "));
    for (const Credential* tgt : {&first, &second})
      EXPECT_TRUE(refused(ticket(*tgt, {"host/app"}), cause::not_delegable, "'web/app@R'")) << limit;
    EXPECT_FAILS(present(earlier), cause::not_delegable);
  }
}

TEST_F(ConfinedLogin, GetsNoPacKeyBlockRenewalFurtherTgtOrUserToUserTicket) {
  const Credential tgt = must(call(alice, "web/app")).delegated.value();
  EXPECT_FALSE(krb::ppid_entry_in(inside(tgt).value));
  for (const char* own : {"pas/R", "krbtgt/R"})
    EXPECT_TRUE(refused(ticket(tgt, {own}), cause::outside_scope));
  EXPECT_FALSE(narrow(tgt, {"dba"}));
  EXPECT_FALSE(forward(tgt));
  EXPECT_FALSE(ticket(tgt, {.options = {KdcOption::renew}}));
  change("[rules.ledger]\nservices = ['ledger/app']\ngroups = ['dba']");
  EXPECT_TRUE(
      refused(ticket(tgt, with_entry({"ledger/app"}, tgt, krb::if_relevant(krb::kAdPacOnlyRequest, {}))),
              cause::not_admitted));
  EXPECT_FAILS(call_kds(tgt, rpc::Operation::get_ki, {}), cause::outside_scope);

  const auto to_peer = [&](const Credential& own, const Credential& peers) {
    const auto sealed = must(der::decode<krb::Ticket>(peers.ticket));
    return ticket(
        own, {peers.client.name(), {KdcOption::encrypt_in_session_key}, {}, [&](krb::KdcRequestBody& body) {
                body.additional_tickets = {{sealed}};
              }});
  };
  EXPECT_TRUE(refused(to_peer(tgt, whole_login("host/app")), cause::outside_scope));
  EXPECT_TRUE(refused(to_peer(whole_login("bob"), tgt), cause::server_mismatch, "held by a delegate"));

  // The PAS refuses too, though the KDS issues no such ticket.
  const Credential for_pas = remade(must(ticket(alice, {"pas/R"})), [&](krb::EncTicketPart& part) {
    part.authorization.value().push_back(krb::mandatory_login_record(
        rpc::seal_login_record({.chain = {"web/app@R"}}, part, keys_of("pas/R").front().key)));
  });
  EXPECT_FAILS(call_pas(for_pas, rpc::Operation::get_pac, der::encode(rpc::PacRequest())),
               cause::outside_scope);
}

TEST_F(ConfinedLogin, CannotPresentHerPacAsItsOwner) {
  settings.pas.allow_forwarded_tickets = true;
  const Bytes bound_to_her_name = must(get_pac(must(forward(alice))));
  const Credential held = must(ticket(must(call(alice, "web/app")).delegated.value(), {"ledger/app"}));
  const std::vector<pac::CertAndEcv> presented{{{bound_to_her_name}}};
  const Bytes token = must(ecma::make_first_token({held, presented, 0, {}, now})).token;
  const Bytes request =
      rpc::encode_request(rpc::Operation::validate, der::encode(rpc::ValidateRequest{.token = token}));
  EXPECT_FAILS(
      rpc::decode_reply(pvf_handler->handle(request, {.address = "web", .uid = kWebUser}, now).reply.view()),
      cause::outside_scope);
}

TEST_F(ConfinedLogin, EndsWithHerLoginAndAfterEightDelegates) {
  Credential tgt = must(call(alice, "web/app")).delegated.value();
  for (int hop = 1; hop < 8; ++hop) tgt = must(call(tgt, "web/app")).delegated.value();
  EXPECT_FALSE(must(call(tgt, "web/app")).delegated);
  EXPECT_CONTAINS(last_audit_line(), "more than 8 delegates");
  now += 1s;
  must(store::revoke(*database, account("alice"), settings, now, now));
  EXPECT_TRUE(refused(ticket(tgt, {"ledger/app"}), cause::login_revoked));
}

TEST_F(ConfinedLogin, IsIssuedOnlyToThePvfOfADelegate) {
  const Credential for_web = must(ticket(alice, {"web/app"}));
  const Bytes request = der::encode(rpc::ConfineRequest{"web/app@R", for_web.ticket});
  EXPECT_OK(confine(request));
  EXPECT_FAILS(call_kds(must(log_in("web/app")), rpc::Operation::confine, request), cause::not_served_here);
  EXPECT_FAILS(confine(der::encode(rpc::ConfineRequest{"api/app@R", for_web.ticket})), cause::not_delegable);
  EXPECT_FAILS(
      confine(der::encode(rpc::ConfineRequest{"ledger/app@R", must(ticket(alice, {"ledger/app"})).ticket})),
      cause::not_delegable);
  change("", R"(may_delegate_to = ["web/app", )", "may_delegate_to = [");
  EXPECT_FAILS(confine(request), cause::not_delegable);
}

TEST_F(ConfinedLogin, OfAPacHasThatPacsRoleGroupsAndTargets) {
  const Credential tgt = must(confine_with(pac_for(delegating)));
  EXPECT_OK(ticket(tgt, {"host/db"}));
  EXPECT_TRUE(refused(ticket(tgt, {"api/app"}), cause::pac_wrong_target));
  const Seen seen = must(call(tgt, "ledger/app"));
  EXPECT_EQ(seen.values("role") + " " + seen.values("delegate"), "dba web/app@R");

  const rpc::PacRequest fewer{.delegates = {{"web/app@R"}},
                              .only = {{{"access-identity"}, {"group", {"staff"}}}}};
  EXPECT_EQ(must(call(must(confine_with(pac_for(fewer))), "ledger/app")).values("group"), "staff");
}

TEST_F(ConfinedLogin, OfAPacKeepsARestrictionThatIsForLaterTargets) {
  pac::AttributeMaker maker;
  const Issued issued = signed_again(pac_for(delegating), [&](pac::SpecificContents& specific) {
    specific.pac.value().restrictions = {
        {.how_defined = {.included = bytes_of("quiet")},
         .type = pac::RestrictionType::optional,
         .targets = pac::Attributes{maker.name(pac::kAcceptorName, "ledger/app@R")}}};
  });
  const Credential held = must(ticket(must(confine_with(issued)), {"ledger/app"}));
  const krb::Clock clock{now, settings.clock_skew, "the test"};
  const auto opened =
      must(krb::OpenTicket::open(must(der::decode<krb::Ticket>(held.ticket)), keys_of("ledger/app"), clock));
  EXPECT_EQ(must(rpc::login_facts_in(opened)).scope.value().choice.optional_restrictions,
            pac::Names{"quiet"});
}

TEST_F(ConfinedLogin, AnInitiatorOnlyPacYieldsNone) {
  const Issued issued = signed_again(pac_for(delegating), [](pac::SpecificContents& specific) {
    specific.initiator_only = std::exchange(specific.pac, std::nullopt);
  });
  EXPECT_FAILS(confine_with(issued), cause::pac_wrong_presenter, "initiatorOnlyPAC");
}

TEST_F(ConfinedLogin, APacCountsOnlyIfItNamesHerAndThisDelegateAndHasItsControlValue) {
  Issued issued = pac_for(delegating);
  EXPECT_FAILS(confine_with(issued, "ledger/app@R"), cause::pac_wrong_presenter);
  EXPECT_FAILS(confine_with(issued, "web/app@R", "bob@R"), cause::pac_wrong_presenter);
  issued.control_value.front() ^= 1U;
  EXPECT_FAILS(confine_with(issued), cause::pac_wrong_presenter);
  EXPECT_FAILS(confine_with(pac_for({.carriers = {{"web/app@R"}}})), cause::not_delegable);
  const Issued unnamed =
      pac_for({.delegates = {{"web/app@R"}}, .mode = pac::Mode::simple, .only = {{{"group"}}}});
  EXPECT_FAILS(confine_with(unnamed, "web/app@R", "web/app@R"), cause::not_delegable, "pseudonymous");
  EXPECT_FAILS(confine(der::encode(rpc::ConfineRequest{"web/app@R", std::nullopt, rpc::PacEvidence()})),
               cause::no_pac);
}

TEST_F(ConfinedLogin, APacCountsOnlyIfThePasSignedItAndItIsNotRevoked) {
  rpc::PacRequest sealed = delegating;
  sealed.form = {pac::parse_oid("1.3.12.0.235.4.1.5").value(), "web/app@R"};
  EXPECT_FALSE(confine_with(pac_for(sealed)));

  const auto own = must(crypto::Identity::load(settings.as.signing_key, settings.as.certificate));
  const Bytes control_value(32, 1);
  const pac::PacSpec spec{
      .privileges = {.access_identity = {"alice"}},
      .holder = pac::principal_attribute("alice@R"),
      .controls = {.delegates = {{"web/app@R"}}, .mode = pac::Mode::simple},
      .control_value = control_value,
      .subject = pac::subject_of(account("alice").id, last_stamp(*database, account("alice")), std::nullopt),
      .validity = {now, now + 1h}};
  const Bytes forged =
      must(must(pac::Issuer::create("R", "pas/R@R", own.key, own.certificate())).issue(spec));
  EXPECT_FAILS(confine_with({forged, control_value}), cause::untrusted_signer);

  const Issued issued = pac_for(delegating);
  must(store::revoke(*database, account("alice"), settings, now));
  EXPECT_FAILS(confine_with(issued), cause::pac_revoked);
}

}  // namespace
}  // namespace sesame::test
