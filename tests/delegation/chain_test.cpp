// Services that break the rules of delegation, with real tickets, real PACs and right seals.
#include "libbase/causes/pac.hpp"
#include "libtoken/client/presentation.hpp"
#include "libtoken/ecma/first_token.hpp"
#include "tests/delegation/fixture.hpp"

namespace sesame::test {
namespace {

class Chains : public Delegating {
 protected:
  using Pacs = std::vector<Bytes>;

  client::Login as(const std::string& who) const {
    if (who == "alice") return must(client::Login::open(must(client::Cache::named(domain.cache(who)))));
    return must(client::Initiator{krb::Principal{{who, "h"}, "R"}}.login(domain.settings()));
  }

  // Alice's, as she sends it to the web service.
  Bytes delegated(const std::string& mode) {
    domain.login("alice", {"--delegate-to", "web/h", "--delegate-to", "mid/h", "--delegate-to", "queue/h",
                           "--delegation", mode});
    client::Login alice = as("alice");
    const auto sent = must(client::Presentation::to("web/h@R", true, {}, alice, domain.settings()));
    control_value = sent.own.control_value;
    return sent.own.pac;
  }

  // Any service can get a link to anything.
  Bytes link(const std::string& who, const Bytes& previous, const std::string& next) const {
    return must(as(who).pac(domain.settings(),
                            {.link = pac::Link{to_bytes(crypto::sha256({previous})), next + "/h@R"}}))
        .pac;
  }

  gss::Status present(const std::string& who, const Pacs& pacs, const std::string& target = "ledger",
                      OM_uint32 flags = 0) {
    const krb::Credential ticket = must(as(who).ticket_for(domain.settings(), {{target, "h"}, "R"}));
    ecma::Proposal proposal{.ticket = ticket, .flags = flags, .now = current_time()};
    for (const Bytes& each : pacs) proposal.pacs.push_back({.certificate = {each}});
    if (!control_value.empty()) proposal.control_values = {{1, control_value}};
    gss::End server;
    gss::Status status = server.accept(text_of(must(ecma::make_first_token(proposal)).token));
    was_delegated = server.delegated.get() != nullptr;
    return status;
  }

  void expect_refused(const std::string& who, const Pacs& pacs, Cause cause, std::string_view words) {
    EXPECT_STATUS(present(who, pacs), GSS_S_DEFECTIVE_CREDENTIAL, words);
    EXPECT_TRUE(domain.audited(Daemon::pvf, cause, words));
  }

  Bytes control_value;
  bool was_delegated = false;
};

TEST_F(Chains, DelegateCannotDropReorderOrInsertALink) {
  const Bytes alice = delegated("traced");
  const Bytes web = link("web", alice, "mid");
  const Bytes mid = link("mid", web, "queue");
  const Bytes queue = link("queue", mid, "ledger");
  EXPECT_STATUS(present("queue", {alice, web, mid, queue}), GSS_S_COMPLETE);

  expect_refused("queue", {alice, web, queue}, cause::bad_chain, "not linked");
  expect_refused("queue", {alice, web, link("queue", web, "ledger")}, cause::bad_chain,
                 "never passed to 'queue/h@R'");
  expect_refused("mid", {alice, link("mid", alice, "ledger")}, cause::bad_chain, "never passed to 'mid/h@R'");
  expect_refused("queue", {queue}, cause::bad_chain, "before it are missing");
  expect_refused("queue", {alice, mid, web, link("queue", web, "ledger")}, cause::bad_chain, "not linked");

  const Bytes accomplice = link("queue", web, "mid");
  expect_refused("mid", {alice, web, accomplice, link("mid", accomplice, "ledger")}, cause::bad_chain,
                 "never passed to 'queue/h@R'");
  const Bytes to_mail = link("web", alice, "mail");
  const Bytes mail = link("mail", to_mail, "web");
  expect_refused("web", {alice, to_mail, mail, link("web", mail, "ledger")}, cause::bad_chain,
                 "does not name 'mail/h@R' as a delegate");

  expect_refused("web", {alice, web}, cause::bad_chain, "leads to 'mid/h@R'");
  expect_refused("mid", {alice, web, mid, queue}, cause::pac_wrong_presenter, "a delegate's PAC");
  const Bytes unlinked = must(as("alice").pac(domain.settings())).pac;
  control_value = must(as("alice").pac(domain.settings())).control_value;
  expect_refused("web", {unlinked, link("web", unlinked, "ledger")}, cause::bad_chain, "never passed");
  expect_refused("web", {unlinked}, cause::bad_chain, "demands traced delegation");
}

TEST_F(Chains, DelegatesOwnRestrictionCountsToo) {
  const Bytes alice = delegated("traced");
  const rpc::PacRequest restricted{.mandatory_restrictions = {"unheard-of"},
                                   .link = pac::Link{to_bytes(crypto::sha256({alice})), "ledger/h@R"}};
  EXPECT_NE(GSS_ERROR(present("web", {alice, must(as("web").pac(domain.settings(), restricted)).pac}).major),
            0U);
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::pac_restricted, "unheard-of"));

  const rpc::PacRequest midway{.mandatory_restrictions = {"from-midway"},
                               .link = pac::Link{to_bytes(crypto::sha256({alice})), "mid/h@R"}};
  const Bytes web = must(as("web").pac(domain.settings(), midway)).pac;
  expect_refused("mid", {alice, web, link("mid", web, "ledger")}, cause::pac_restricted, "from-midway");
}

TEST_F(Chains, PvfHoldsSesameV5ToItsDialect) {
  domain.login("alice", {"--optional-restriction", "quiet"});
  const krb::Credential ticket = must(as("alice").ticket_for(domain.settings(), {{"web", "h"}, "R"}));
  const Bytes pac = must(as("alice").pac(domain.settings())).pac;
  const auto* v5 = must(ecma::Mechanism::find({pac::parse_oid("1.3.12.1.46.1.5.3.5").value()}));
  const auto first = must(ecma::make_first_token(
      {.ticket = ticket, .pacs = {{.certificate = {pac}}}, .now = current_time(), .mechanism = v5}));
  gss::End().accept(text_of(first.token));
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::pac_restricted, "SESAME V5"));
}

TEST_F(Chains, DelegateCannotDowngradeTheMode) {
  expect_refused("web", {delegated("traced")}, cause::bad_chain, "leads to 'web/h@R'");
  const Bytes alice = delegated("composite");
  expect_refused("web", {alice}, cause::bad_chain, "demands composite delegation");
  EXPECT_STATUS(present("web", {alice, link("web", alice, "ledger")}), GSS_S_COMPLETE);
  const Bytes web = link("web", alice, "mid");
  expect_refused("mid", {alice, web, link("mid", web, "ledger")}, cause::bad_chain,
                 "carries one delegate's PAC");
}

TEST_F(Chains, LastLinkMustBeThePresentersOwn) {
  const Bytes alice = delegated("composite");
  const Bytes forged = link("web", alice, "ledger");
  expect_refused("mid", {alice, forged}, cause::pac_wrong_presenter, "a delegate's PAC");
  expect_refused("mid", {alice, must(as("mid").pac(domain.settings())).pac}, cause::bad_chain, "not linked");
}

TEST_F(Chains, CapturedPacNeedsItsControlValueAndANameInIt) {
  const Bytes alice = delegated("simple");
  EXPECT_STATUS(present("web", {alice}), GSS_S_COMPLETE);
  expect_refused("mail", {alice}, cause::pac_wrong_presenter, "does not name that as a delegate");
  control_value.front() ^= 1U;
  expect_refused("web", {alice}, cause::pac_wrong_presenter, "without its control value");
  control_value.clear();
  expect_refused("web", {alice}, cause::pac_wrong_presenter, "without its control value");
}

TEST_F(Chains, ControlValueReachesOnlyANamedDelegateAndOnlyWithTheFlag) {
  const Bytes alice = delegated("simple");
  for (const auto& [target, flags, expected] :
       {std::tuple{"mid", kDelegationFlag, true}, {"mid", 0U, false}, {"ledger", kDelegationFlag, false}}) {
    EXPECT_STATUS(present("web", {alice}, target, flags), GSS_S_COMPLETE);
    EXPECT_EQ(was_delegated, expected) << target << flags;
  }
  // So the ledger, a target only, has the PAC from the token and no more.
  control_value.clear();
  EXPECT_STATUS(present("ledger", {alice}, "mail"), GSS_S_DEFECTIVE_CREDENTIAL,
                "does not name that as a delegate");
}

}  // namespace
}  // namespace sesame::test
