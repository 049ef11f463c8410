// The CRLs of the cards' authorities, and how long a card's login lasts.
#include "services/admin/policy/revoke.hpp"
#include "tests/cards/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using std::chrono::days;

TEST_F(Cards, RevokedCardIsRefusedAndNoOlderCrlBringsItBack) {
  const CardFiles alice = card_of("alice@corp.test");
  const CardFiles bob = card_of("bob@corp.test");
  const std::string older_but_dated_later = issuing.crl(now + 1min);
  issuing.revoke(alice);
  for (int i = 0; i < 4; ++i) issuing.revoke(card_of("somebody@corp.test"));
  EXPECT_TRUE(must(import_crl(issuing.crl(now))).at(0).is_stored);
  EXPECT_EQ(code_for("alice", alice), 72);
  EXPECT_EQ(code_for("bob", bob), 0);

  EXPECT_FALSE(must(import_crl(older_but_dated_later)).at(0).is_stored);
  apply(kPolicy);
  trust(cat(kByUpn, "require_crl = false"));
  EXPECT_FALSE(must(import_crl(older_but_dated_later)).at(0).is_stored);
  EXPECT_EQ(code_for("alice", alice), 72);
}

TEST(CardLists, WithoutNumbersTheDateDecides) {
  const Instant start = from_unix(1'800'000'000);
  const cards::RevocationList first{.this_update = start};
  const cards::RevocationList second{.number = "1", .this_update = start + 1s};
  EXPECT_TRUE(second.is_newer_than(first));
  EXPECT_FALSE(first.is_newer_than(second));
  EXPECT_FALSE(first.is_newer_than(first));
  EXPECT_TRUE((cards::RevocationList{.this_update = start, .serials = Bytes(8)}).is_newer_than(first));
}

TEST_F(Cards, RevokedIntermediateEndsAllItsCards) {
  const CardFiles alice = card_of("alice@corp.test");
  root.revoke(issuing.files());
  must(import_crl(root.crl(now)));
  EXPECT_EQ(code_for("alice", alice), 72);
  EXPECT_CONTAINS(last_audit_line(), "CN=Issuing");
}

TEST_F(Cards, MissingCrlRefusesUnlessThePolicySaysOtherwise) {
  OpensslAuthority other("Other");
  const CardFiles alice = other.issue({kLogonPurpose + upn_line("alice@corp.test")});
  const std::string policy =
      cat(kPolicy, "[card_authorities.other]\ncertificates = ['", other.files().certificate, "']\n", kByUpn);
  apply(policy);
  EXPECT_EQ(code_for("alice", alice), 73);
  admin::AdminSession asking = session();
  EXPECT_CONTAINS(join(must(admin::card_status(asking)).problems), "there is no CRL of 'CN=Other");
  apply(policy + "require_crl = false");
  EXPECT_EQ(code_for("alice", alice), 0);
  EXPECT_TRUE(must(admin::card_status(asking)).problems.empty());
}

TEST_F(Cards, StaleCrlIsAnnouncedAndThenRefusesAfterItsGrace) {
  const CardFiles alice = card_of("alice@corp.test");
  admin::AdminSession asking = session();
  const auto status = [&] { return must(admin::card_status(asking)); };
  EXPECT_TRUE(status().warnings.empty());
  now += days(9);
  must(import_crl(issuing.crl(now)));
  EXPECT_EQ(code_for("alice", alice), 0);
  EXPECT_CONTAINS(join(status().warnings), "'CN=Root,O=Corp' in the card authority 'corp' goes stale");
  EXPECT_TRUE(status().problems.empty());

  now += days(2);
  EXPECT_EQ(code_for("alice", alice), 73);
  EXPECT_CONTAINS(join(status().problems), "went stale");
  trust(cat(kByUpn, "crl_grace = '2d'"));
  EXPECT_EQ(code_for("alice", alice), 0);
  EXPECT_TRUE(status().problems.empty());
  now += days(2);
  EXPECT_EQ(code_for("alice", alice), 73);
}

TEST_F(Cards, CrlMustBeSignedCompleteAndNotFromTheFuture) {
  OpensslAuthority namesake("Issuing");
  EXPECT_FAILS(import_crl(namesake.crl(now)), cause::bad_signature, "not signed by any authority");
  Bytes altered = must(crypto::Crl::load_all(issuing.crl(now))).at(0).to_der();
  altered.back() ^= 1U;
  EXPECT_FAILS(import_crl(folder.write("altered.crl", text_of(altered))), cause::bad_signature);
  EXPECT_FAILS(import_crl(issuing.crl(now + 1h)), cause::bad_certificate, "in the future");
  EXPECT_FAILS(import_crl(issuing.crl(now, days(1), "2.5.29.27 = critical,ASN1:INTEGER:1")),
               cause::unsupported, "delta");
}

TEST_F(Cards, CrlWithMoreEntriesThanLdapTakesIsRefused) {
  std::string index;
  for (int serial = 10'000'000; serial <= 10'350'000; ++serial)
    index += cat("R\t400101000000Z\t200101000000Z\t", serial, "\tunknown\t/CN=a\n");
  issuing.folder().write("index", index);
  EXPECT_FAILS(import_crl(issuing.crl(now)), cause::limit_exceeded, "more than 350000 entries");
}

TEST_F(Cards, PartialCrlIsRefusedThoughItsExtensionIsNotCritical) {
  for (const char* extension :
       {"2.5.29.27 = ASN1:INTEGER:1", "issuingDistributionPoint = @part\n[part]\nonlyCA = TRUE",
        "issuingDistributionPoint = @part\n[part]\nonlysomereasons = superseded",
        "issuingDistributionPoint = @part\n[part]\nfullname = URI:http://corp.test/2.crl"})
    EXPECT_FAILS(import_crl(issuing.crl(now, days(1), extension)), cause::unsupported, "only some");
}

TEST_F(Cards, CrlNumbersOfTwentyOctetsDecide) {
  const auto is_stored = [&](const std::string& hex_number, Instant date) {
    issuing.folder().write("crlnumber", hex_number + "\n");
    return must(import_crl(issuing.crl(date))).at(0).is_stored;
  };
  const std::string high = "7F" + std::string(36, '0');
  EXPECT_TRUE(is_stored(high + "02", now - 1min));
  EXPECT_FALSE(is_stored(high + "01", now));
  EXPECT_FALSE(is_stored("09", now));
  EXPECT_TRUE(is_stored(high + "03", now - 2min));
}

TEST_F(Cards, CrlOfAnAuthoritysNewKeyRevokesACardOfItsOldKey) {
  OpensslAuthority rekeyed("Issuing", &root);
  apply(cat(kPolicy, "\n[card_authorities.corp]\ncertificates = ['", root.files().certificate, "', '",
            issuing.files().certificate, "', '", rekeyed.files().certificate, "']\n", kByUpn));
  const CardFiles alice = card_of("alice@corp.test");
  // The root has another name, so the serial numbers on its list are not those of the cards.
  const auto list_alice = [&](OpensslAuthority& by) {
    by.revoke(alice);
    must(import_crl(by.crl(now)));
  };
  list_alice(root);
  EXPECT_EQ(code_for("alice", alice), 0);
  list_alice(rekeyed);
  EXPECT_EQ(code_for("alice", alice), 72);
  EXPECT_EQ(code_for("bob", card_of("bob@corp.test")), 0);
}

TEST_F(Cards, LoginEndsWithTheCertificateOrItsLifetime) {
  const Ask renewable{.options = {krb::KdcOption::renewable}};
  const CardFiles alice =
      issuing.issue({.extensions = kLogonPurpose + upn_line("alice@corp.test"), .end = now + 2h});
  const auto until_expiry = inside(tgt_of("alice", reply_to("alice", alice, renewable)));
  EXPECT_EQ(until_expiry->end, now + 2h);
  EXPECT_EQ(until_expiry->renew_till, now + 2h);
  trust(cat(kByUpn, "login_lifetime = '1h'"));
  const auto limited = inside(tgt_of("alice", reply_to("alice", alice, renewable)));
  EXPECT_EQ(limited->end, now + 1h);
  EXPECT_EQ(limited->renew_till, now + 1h);
}

TEST_F(Cards, EarlierLoginOutlastsTheCrlUntilTheUserIsRevoked) {
  const CardFiles alice = card_of("alice@corp.test");
  const krb::Credential tgt = tgt_of("alice", reply_to("alice", alice));
  issuing.revoke(alice);
  must(import_crl(issuing.crl(now)));
  EXPECT_OK(ticket(tgt, {"host/app"}));
  admin::AdminSession revoking(settings, {.clock = [this] { return now; }, .is_daemon = true});
  must(admin::revoke(revoking, "alice"));
  EXPECT_FALSE(ticket(tgt, {"host/app"}));
}

}  // namespace
}  // namespace sesame::test
