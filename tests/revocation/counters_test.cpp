// A credential is dead wherever a revocation is known that its issuer did not know, whatever the clocks say.

#include "tests/revocation/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

TEST_F(Revocation, EndsEveryEarlierLoginAndNoLaterOneWhateverTheWritersClock) {
  for (const Duration lead : {Duration(-60s), Duration(0s), Duration(24h), Duration(-1h)}) {
    const krb::Credential tgt = whole_login();
    const krb::Credential renewed =
        must(ticket(must(log_in("alice", {.options = {krb::KdcOption::renewable}})),
                    {.options = {krb::KdcOption::renew}}));
    const krb::Credential forwarded = must(forward(tgt));
    const krb::Credential for_web = must(ticket(tgt, {"web/app"}));
    const krb::Credential for_pas = must(ticket(tgt, {"pas/R"}));
    const krb::Credential confined = must(present_ticket(for_web)).delegated.value();
    const std::array logins{&tgt, &renewed, &forwarded, &confined};
    for (const krb::Credential* each : logins) EXPECT_OK(ticket(*each, {"ledger/app"}));
    EXPECT_OK(present_pac(for_web, must(get_pac(tgt))));

    revoke_logins("alice", lead);
    for (const krb::Credential* each : logins)
      EXPECT_TRUE(refused(ticket(*each, {"ledger/app"}), cause::login_revoked));
    EXPECT_FAILS(call_pas(for_pas, rpc::Operation::get_pac, der::encode(rpc::PacRequest())),
                 cause::login_revoked);
    EXPECT_FAILS(present_ticket(for_web), cause::login_revoked);
  }
}

TEST_F(Revocation, ByADisableEndsALoginOfTheSameSecondForGood) {
  const krb::Credential tgt = must(log_in("bob"));
  change("", R"(bob = { groups)", R"(bob = { disabled = true, groups)");
  change("");
  EXPECT_TRUE(refused(ticket(tgt, {"host/app"}), cause::login_revoked));
  EXPECT_OK(ticket(must(log_in("bob")), {"host/app"}));
}

TEST_F(Revocation, OfAnotherWriterCountsThoughItsStampIsOlder) {
  revoke_logins("alice");
  const krb::Credential tgt = whole_login();
  const krb::Credential held = must(ticket(tgt, {"web/app"}));
  const Bytes pac = must(get_pac(tgt));
  pac::Revocation far_side{account("alice").id, 1, {}, now + 1h, 77};
  must(database->put_record(store::kRevokedTable, store::revocation_record(far_side, 0)));
  EXPECT_FAILS(present_pac(held, pac), cause::pac_revoked);
  EXPECT_OK(present_pac(held, must(get_pac(tgt))));

  far_side = {account("alice").id, 2, from_unix(1), now + 1h, 77};
  must(database->put_record(store::kRevokedTable, store::revocation_record(far_side, 1)));
  EXPECT_FAILS(present_ticket(held), cause::login_revoked);
}

TEST_F(Revocation, IsJudgedByTheTimeOfALoginWhoseCountersAreNotTheKdcs) {
  revoke_logins("alice");
  const Bytes counters = must(store::login_counters(*database, account("alice")));
  // A KDS of the first release drops the counters from its own container, and copies any other.
  const auto as_first_release = [&](krb::EncTicketPart& part) {
    part.authorization = {krb::account_id_entry(account("alice").id),
                          krb::if_relevant(krb::kAdRevocationsSeen, counters)};
  };
  EXPECT_TRUE(refused(ticket(remade(whole_login(), as_first_release), {"host/app"}), cause::login_revoked));
  now += 1s;
  EXPECT_OK(ticket(remade(whole_login(), as_first_release), {"host/app"}));
}

TEST_F(Revocation, IsNotEscapedByAServiceThatRewritesItsTicketsCounters) {
  krb::Credential evidence = must(ticket(whole_login(), {"front/app"}));
  const krb::Credential own = must(log_in("front/app", {.options = {krb::KdcOption::forwardable}}));
  EXPECT_OK(proxy(own, evidence, "ledger/app"));
  revoke_logins("alice");
  const krb::Credential forged = remade(std::move(evidence), [&](krb::EncTicketPart& part) {
    part.authorization.value().front() =
        krb::account_id_entry(account("alice").id, must(store::login_counters(*database, account("alice"))));
  });
  EXPECT_TRUE(refused(proxy(own, forged, "ledger/app"), cause::not_delegable));
}

TEST_F(Revocation, OfARoleIsOneEntryAndEndsThePacsOfThatRoleAndOfHiddenOnes) {
  const krb::Credential tgt = whole_login();
  const krb::Credential held = must(ticket(tgt, {"web/app"}));
  const krb::Credential bobs = must(log_in("bob"));
  const Bytes in_role = must(get_pac(tgt, {"dba"}));
  const Bytes hidden = must(get_pac(tgt, {.role = "dba", .only = kPseudonymous.only}));
  const Bytes in_other_role = must(get_pac(tgt));
  const Bytes in_no_role = must(get_pac(bobs, kPseudonymous));
  const std::size_t before = stored_revocations(*database)->size();

  change("", R"(dba = { groups = ["dba"] })", R"(dba = { groups = [] })");
  EXPECT_EQ(stored_revocations(*database)->size(), before + 1);
  EXPECT_FAILS(present_pac(held, in_role), cause::pac_revoked);
  EXPECT_FAILS(present_pac(held, hidden), cause::pac_revoked);
  EXPECT_OK(present_pac(held, in_other_role));
  EXPECT_OK(present_pac(must(ticket(bobs, {"web/app"})), in_no_role));
  EXPECT_OK(present_pac(held, must(get_pac(tgt, {"dba"}))));
}

TEST_F(Revocation, EndsAPseudonymousPacWhetherOrNotThePvfHasSeenItBefore) {
  revoke_strangers(10);
  hear_revocations();
  const krb::Credential tgt = whole_login();
  const krb::Credential held = must(ticket(tgt, {"web/app"}));
  const Bytes seen = must(get_pac(tgt, kPseudonymous));
  const Bytes unseen = must(get_pac(tgt, kPseudonymous));
  EXPECT_OK(present_pac(held, seen));
  must(store::revoke(*database, account("alice"), settings, now));
  revoke_strangers(10);
  EXPECT_FAILS(present_pac(held, seen), cause::pac_revoked);
  EXPECT_FAILS(present_pac(held, unseen), cause::pac_revoked);
  EXPECT_OK(present_pac(held, must(get_pac(tgt, kPseudonymous))));
}

TEST(RevocationList, TrustsAnIssuersSearchOnlyOfAListThatItHasHeld) {
  pac::RevocationList list;
  list.add({7, 1, {}, from_unix(9), 5});
  pac::PacStanding pac{
      .tag = pac::account_tag(7, 1), .mask = 1, .has_counters = true, .seen = {.list_digest = 12345}};
  EXPECT_FAILS(list.check_pac(pac), cause::pac_revoked);
  EXPECT_EQ(list.digest_if_clear({.tag = pac::account_tag(7), .has_counters = true}), 0);

  // No PAS would say so, which shows that the list is not searched.
  pac = {.tag = pac::account_tag(7, 2),
         .mask = 2,
         .has_counters = true,
         .seen = {.list_digest = list.state().digest}};
  EXPECT_OK(list.check_pac(pac));
}

TEST(RevocationList, EndsAFirstReleasePacInARoleIfItWasIssuedBefore) {
  pac::RevocationList list;
  list.add({pac::role_id("dba"), from_unix(100).time_since_epoch().count(), {}, from_unix(999), 5, true});
  const auto issued_at = [&](std::int64_t time, std::string_view role) {
    return list.check_pac(
        {.tag = pac::account_tag(7), .issued = from_unix(time), .seen = {.role = pac::role_id(role)}});
  };
  EXPECT_FAILS(issued_at(99, "dba"), cause::pac_revoked);
  EXPECT_OK(issued_at(101, "dba"));
  EXPECT_OK(issued_at(99, "clerk"));
}

TEST_F(Revocation, LastsFromTheLastPruningIfTheWritersClockIsBehindIt) {
  must(store::prune_revocations(*database, settings, now));
  const krb::Credential held = must(ticket(whole_login(), {"web/app"}));
  revoke_logins("alice", -72h);
  now += 1h;
  must(store::prune_revocations(*database, settings, now));
  EXPECT_FAILS(present_ticket(held), cause::login_revoked);
}

}  // namespace
}  // namespace sesame::test
