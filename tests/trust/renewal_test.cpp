// What the authority does not renew: an expired account's certificates, and records that it did not write.
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "services/revocation/tables.hpp"
#include "tests/support/rsa_keys.hpp"
#include "tests/trust/issued.hpp"
#include "tools/sesamectl/maintenance_text.hpp"

namespace sesame::test {
namespace {

using std::chrono::days;

class AccountExpiry : public ::testing::Test {
 protected:
  void expire_in(std::optional<days> time) const {
    domain.apply(cat("users.alice = {", time ? cat("expires = '", format_time(now + *time), "'") : "",
                     "}\nservices.'", kHost, "' = {}\n"));
  }

  // Whether `maintain` would renew a certificate of hers on that day.
  bool renews_in(days time) const {
    admin::AdminSession session(domain.settings(), {.clock = [&] { return now + time; }});
    return contains(join(ctl::renewal_lines(must(admin::renew_certificates(session)))),
                    "certificate of alice");
  }

  crypto::Certificate certificate() const { return must(crypto::Identity::load(file)).certificate(); }
  bool is_on_crl() const {
    return must(crypto::Crl::load_all(domain.folder().path("authority.crl"))).front().lists(certificate());
  }

  Domain domain;
  Instant now = whole_seconds(current_time());
  std::string file = domain.folder().path("alice.pem");
};

TEST_F(AccountExpiry, EndsSpkmAndRenewalUntilItIsLifted) {
  enrolled_ago(domain, days(300), "alice.pem", true);
  const std::string host = domain.folder().path("host.pem");
  domain.shell().must_run({"sesamectl", "enroll", kHost, host});
  const auto by_spkm = [&] {
    return attempt(domain.shell().with("SESAME_IDENTITY", file),
                   domain.shell().with("SESAME_ACCEPTOR_IDENTITY", host),
                   {.target = "host@app.example.test", .oid = gss::oid_of("1.3.6.1.5.5.1.1")})
        .status;
  };
  expire_in(days(-1));
  EXPECT_CONTAINS(openssl_verdict(domain, file), "certificate revoked");
  EXPECT_CONTAINS(by_spkm().text, "has been revoked");
  EXPECT_FALSE(renews_in(days(0)));
  EXPECT_REFUSED(domain.shell().run({"sesame", "renew", file}), "has been revoked");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "enroll", "alice", file + ".new"}), "has expired");
  EXPECT_FALSE(std::filesystem::exists(file + ".new"));

  expire_in(std::nullopt);
  EXPECT_CONTAINS(openssl_verdict(domain, file), ": OK");
  EXPECT_EQ(GSS_ERROR(by_spkm().major), 0U);
  EXPECT_TRUE(renews_in(days(0)));
}

TEST_F(AccountExpiry, ThatIsSetAfterEnrolmentReachesTheCrlByMaintenance) {
  enrolled(domain, {}, "alice");
  expire_in(days(3));
  EXPECT_FALSE(renews_in(days(2)) || is_on_crl());
  EXPECT_FALSE(renews_in(days(3)));
  EXPECT_TRUE(is_on_crl());
}

TEST_F(AccountExpiry, EndsACertificateByItselfAndCanBeMovedLater) {
  expire_in(days(30));
  enrolled(domain, {}, "alice");
  EXPECT_EQ(certificate().not_after(), now + days(30));
  EXPECT_FALSE(renews_in(days(29)));  // A new one would end at the same time.

  expire_in(days(60));
  EXPECT_TRUE(renews_in(days(29)));
  EXPECT_EQ(certificate().not_after(), now + days(60));
  EXPECT_FALSE(renews_in(days(100)));

  expire_in(std::nullopt);
  EXPECT_TRUE(renews_in(days(100)));
  EXPECT_GT(certificate().not_after(), now + days(460));
  EXPECT_FALSE(is_on_crl());
}

TEST_F(AccountExpiry, ThatHasPassedIsNoReasonToRenewALapsedCertificate) {
  expire_in(days(30));
  enrolled(domain, {}, "alice");
  expire_in(days(60));
  EXPECT_FALSE(renews_in(days(61)));
}

// Each test writes to the store as the AS could.
class ForgedRecords : public ::testing::Test {
 protected:
  static constexpr const char* kFarPvf = "pvf/far/EXAMPLE.TEST";

  // A certificate that is due for renewal, from an authority with the name of the real one.
  crypto::Certificate forged(const std::string& holder) const {
    const krb::Principal name = must(krb::Principal::parse(holder, "EXAMPLE.TEST"));
    return impostor.issue(key.public_key(), der::encode(krb::CertifiedName{name.realm, name.wire()}),
                          {.common_name = holder,
                           .not_before = now - days(300),
                           .not_after = now + days(60),
                           .usage = crypto::KeyUsage::both,
                           .organisation = name.realm});
  }

  void publish(std::string_view name, Bytes contents) const {
    must(opened->transaction(store::Access::write, [&] {
      return opened->put_record(store::kCertificateTable, {std::string(name), contents});
    }));
  }

  void register_for_bob(const crypto::Certificate& certificate) const {
    const admin::Issued entry{
        .holder = "bob", .account = must(opened->account("bob")).value().id, .der = certificate.to_der()};
    must(opened->transaction(store::Access::write, [&] {
      return opened->put_record("issued", {to_hex(certificate.fingerprint()), der::encode(entry)});
    }));
  }

  std::ptrdiff_t issued_to(const std::string& holder) const {
    return std::ranges::count(must(admin::registered_certificates(*opened)), holder, &admin::Issued::holder);
  }

  Outcome maintain() const { return domain.shell().run({"sesamectl", "maintain"}); }

  Domain domain{{.starts = false}};
  std::unique_ptr<store::Store> opened = must(store::Store::open(domain.settings(), store::Access::write));
  Instant now = current_time();
  crypto::Authority impostor =
      crypto::Authority::create({"Sesame authority of EXAMPLE.TEST", now - days(400), now + days(400)});
  crypto::PrivateKey key = next_rsa_key();
};

TEST_F(ForgedRecords, OfAnAccountAreReportedAndNotRenewed) {
  register_for_bob(forged("bob"));
  enrolled_ago(domain, days(300), "alice.pem", true);
  const Outcome outcome = maintain();
  EXPECT_REFUSED(outcome, "'bob' (run `sesamectl unenroll`");
  EXPECT_CONTAINS(outcome.out, "renewed a certificate of alice");
  EXPECT_EQ(issued_to("bob"), 1);

  domain.shell().must_run({"sesamectl", "unenroll", "bob"});
  EXPECT_EQ(maintain().err, "");
}

TEST_F(ForgedRecords, CannotPassOneUsersCertificateOffAsAnothers) {
  register_for_bob(
      must(crypto::Identity::load(enrolled_ago(domain, days(300), "a.pem", false))).certificate());
  EXPECT_REFUSED(maintain(), "'bob'");
  EXPECT_EQ(issued_to("bob"), 1);
}

TEST_F(ForgedRecords, OfAPvfAreCertifiedByNeitherApplyNorMaintain) {
  const auto add_far = [&](const char* package) {
    domain.shell().must_run({"sesamectl", "host", "add", "far", domain.folder().path(package), "--replace"});
  };
  add_far("first");
  const Bytes revoked = must(opened->record(store::kCertificateTable, kFarPvf)).value();
  add_far("second");
  const Bytes anothers = must(crypto::Certificate::load(domain.settings().pvf.certificate)).to_der();
  for (const Bytes& record : {forged(kFarPvf).to_der(), anothers, revoked, Bytes{1, 2, 3}}) {
    publish(kFarPvf, record);
    domain.apply(cat(kPolicy, "[services.'web/far']\npvf = 'far'\n"));
    EXPECT_REFUSED(maintain(), kFarPvf);
    EXPECT_EQ(issued_to(kFarPvf), 2);
  }
  add_far("third");
  EXPECT_EQ(maintain().err, "");
}

TEST_F(ForgedRecords, ReachNeitherTheKdssFileNorTheCrls) {
  const crypto::PrivateKey kds = must(crypto::PrivateKey::load(domain.settings().kds.signing_key));
  const krb::Principal name = ecma::kds_of("EXAMPLE.TEST");
  publish(name.name(), impostor
                           .issue(kds.public_key(), der::encode(krb::CertifiedName{name.realm, name.wire()}),
                                  {"KDS", now, now + days(300)})
                           .to_der());
  publish(store::kCrlRecord, must(impostor.issue_crl({}, now + days(30), now + days(90))).to_der());
  EXPECT_EQ(maintain().err, "");
  EXPECT_CONTAINS(openssl_verdict(domain, domain.settings().kds.certificate), ": OK");
}

}  // namespace
}  // namespace sesame::test
