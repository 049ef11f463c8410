// Shared-key trusts between running realms: with MIT's, and with a second domain.
#include "libbase/causes/login.hpp"
#include "libtoken/client/login.hpp"
#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

constexpr const char* kTrustPassword = "a-password-that-two-realms-share";

void trust(const Domain& domain, const std::string& realm, const std::string& address,
           std::string_view hosts) {
  domain.apply(cat(kPolicy, "[trusts.\"", realm, "\"]\nhosts = [\"", hosts, "\"]\n"));
  domain.shell().must_run({"sesamectl", "trust", "password", realm}, kTrustPassword);
  domain.folder().write(
      "sesame.toml",
      cat(domain.folder().read("sesame.toml"), "\n[realms.\"", realm, "\"]\nkdc = [\"", address, "\"]\n"),
      kPublicFile);
}

Result<krb::Credential> ticket_of_alice(const Domain& domain, std::string_view service) {
  client::Login login = must(client::Login::open(must(client::Cache::named(domain.cache("alice")))));
  return login.ticket_for(must(Settings::load(domain.settings().path)),
                          must(krb::Principal::parse(service, "EXAMPLE.TEST")));
}

TEST(MitTrust, WorksInBothDirections) {
  Domain domain;
  MitRealm peer("PEER.TEST", domain.spare_port());
  trust(domain, "PEER.TEST", peer.address(), "elsewhere.test");
  peer.administer(cat(MitRealm::add_user("+requires_preauth alice"), peer.add_service("host/app.peer.test"),
                      peer.add_service("host/db.elsewhere.test"),
                      "modprinc +ok_as_delegate host/db.elsewhere.test\n", "addprinc -kvno 7 -pw ",
                      kTrustPassword, " krbtgt/PEER.TEST@EXAMPLE.TEST\n", "addprinc -kvno 8 -pw ",
                      kTrustPassword, " krbtgt/EXAMPLE.TEST@PEER.TEST\n"));
  peer.start();
  const std::string ours = domain.folder().path("krb5.conf");
  const std::string theirs = peer.folder().path("krb5.conf");

  // The client is not told the hosts' realm, and follows our referrals.
  const Shell local = domain.kinit("alice").with("KRB5_CONFIG", cat(ours, ":", theirs));
  const krb::Credential referred = must(ticket_of_alice(domain, "host/db.elsewhere.test"));
  EXPECT_EQ(must(der::decode<krb::Ticket>(referred.ticket)).realm, "PEER.TEST");
  EXPECT_FALSE(referred.flags.has(krb::TicketFlag::ok_as_delegate));
  EXPECT_OK(ticket_of_alice(domain, "host/db.elsewhere.test@PEER.TEST"));
  for (const Shell& caller : {interposed(local, domain.folder()), local}) {
    EXPECT_CONTAINS(kerberos_exchange(caller, peer.shell(), domain.spare_port(), "host@app.peer.test"),
                    R"(Accepted connection: "alice@EXAMPLE.TEST")");
    domain.kinit("alice");
  }

  // Their alice is not ours, and has none of her groups.
  const Shell foreign = peer.shell("alice").with("KRB5_CONFIG", cat(theirs, ":", ours));
  foreign.must_run({"kinit", "alice"}, kPassword);
  const std::string log = kerberos_exchange(foreign, interposed(domain.shell(), domain.folder()),
                                            domain.spare_port(), "web@app.example.test");
  EXPECT_CONTAINS(log, R"(Accepted connection: "alice@PEER.TEST")");
  EXPECT_FALSE(contains(log, "urn:sesame:group"));
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  EXPECT_CONTAINS(foreign.must_run({"kvno", "-k", keytab, cat(kHost, "@EXAMPLE.TEST")}),
                  "keytab entry valid");

  domain.apply(kPolicy);
  EXPECT_EQ(foreign.run({"kvno", cat(kLedger, "@EXAMPLE.TEST")}).status, 1);
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::untrusted_path, "PEER.TEST"));
}

TEST(Referrals, ThatFormALoopAreStoppedAndNamed) {
  const Domain first;
  const Domain second({.realm = "OTHER.TEST"});
  trust(first, "OTHER.TEST", second.settings().servers.kds.at(0).text(), "loop.test");
  trust(second, "EXAMPLE.TEST", first.settings().servers.kds.at(0).text(), "loop.test");
  first.kinit("alice");
  EXPECT_OK(ticket_of_alice(first, "host/app.example.test@OTHER.TEST"));
  EXPECT_FAILS(ticket_of_alice(first, "host/a.loop.test"), cause::referral_loop,
               "EXAMPLE.TEST -> OTHER.TEST -> EXAMPLE.TEST");
}

}  // namespace
}  // namespace sesame::test
