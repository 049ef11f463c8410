// MIT's unmodified kinit, kvno, klist and kdestroy as clients of a domain.
#include "libbase/causes/login.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

// MIT's trace has a line for each answer, with the transport and the address that it came from.
void expect_answers_only_from(const std::string& trace, const std::string& source) {
  std::istringstream lines(trace);
  int answers = 0;
  for (std::string line; std::getline(lines, line);) {
    if (!contains(line, "Received answer")) continue;
    EXPECT_CONTAINS(line, source);
    ++answers;
  }
  EXPECT_EQ(answers, 4) << trace;  // The methods, the SPAKE challenge, the TGT and the ticket.
}

TEST(KerberosPrograms, GetTicketsOverTcpAndUdpOnIpv4AndIpv6) {
  const Domain domain;
  domain.set_password("alice");
  const std::string keytab = domain.folder().path("host.keytab");
  domain.shell().must_run({"sesamectl", "keytab", kHost, keytab});
  const std::string as_written = domain.folder().read("krb5.conf");
  const Endpoint kds = domain.settings().servers.kds.at(0);

  for (const std::string transport : {"stream", "dgram"}) {
    for (const std::string address : {"127.0.0.1", "::1"}) {
      SCOPED_TRACE(cat(transport, " ", address));
      domain.folder().write("krb5.conf", as_written);
      domain.edit("krb5.conf", kds.text(), Endpoint{address, kds.port}.text());
      domain.edit("krb5.conf", "rdns",
                  cat("udp_preference_limit = ", transport == "stream" ? 1 : 4096, "\nrdns"));
      const Shell alice = domain.shell("alice").with("KRB5_TRACE", domain.folder().write("trace", ""));

      alice.must_run({"kinit", "alice"}, kPassword);
      EXPECT_CONTAINS(alice.must_run({"kvno", "-k", keytab, kHost}), "kvno = 1, keytab entry valid");
      const std::string listing = alice.must_run({"klist"});
      EXPECT_CONTAINS(listing, "krbtgt/EXAMPLE.TEST@EXAMPLE.TEST");
      EXPECT_CONTAINS(listing, "host/app.example.test@EXAMPLE.TEST");
      expect_answers_only_from(domain.folder().read("trace"),
                               cat("from ", transport, " ", address, ":", kds.port));
    }
  }
}

TEST(KerberosPrograms, WorkWithEachEncryptionTypeAlone) {
  const Domain domain;
  domain.set_password("alice");
  const std::string as_written = domain.folder().read("krb5.conf");
  const auto permit_only = [&](std::string_view type) {
    domain.folder().write("krb5.conf", as_written);
    domain.edit("krb5.conf", "rdns", cat("permitted_enctypes = ", type, "\nrdns"));
  };
  const Shell alice = domain.shell("alice");

  for (const char* type : {"aes128-cts-hmac-sha1-96", "aes256-cts-hmac-sha1-96", "aes128-cts-hmac-sha256-128",
                           "aes256-cts-hmac-sha384-192"}) {
    SCOPED_TRACE(type);
    permit_only(type);
    alice.must_run({"kinit", "alice"}, kPassword);
    alice.must_run({"kvno", kHost});
    const std::string listing = alice.must_run({"klist", "-e"});
    const std::string session_key = cat("Etype (skey, tkt): ", type);
    EXPECT_CONTAINS(listing.substr(0, listing.find(kHost)), session_key);
    EXPECT_CONTAINS(listing.substr(listing.find(kHost)), session_key);
    EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "role: clerk");
  }

  permit_only("camellia256-cts-cmac");
  EXPECT_REFUSED(alice.run({"kinit", "alice"}, kPassword), "no support for encryption type");
  EXPECT_TRUE(domain.audited(Daemon::as, cause::no_common_enctype, "only AES"));
}

TEST(KerberosPrograms, RenewATicketAndLogInWithAKeytab) {
  const Domain domain;
  const Shell alice = domain.kinit("alice");
  EXPECT_CONTAINS(alice.must_run({"klist", "-f"}), "Flags: RIA");
  alice.must_run({"kinit", "-R"});
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "role: clerk");

  const Shell host = domain.shell("host");
  const std::string keytab = domain.folder().path("host.keytab");
  host.must_run({"sesamectl", "keytab", kHost, keytab});
  host.must_run({"kinit", "-k", "-t", keytab, kHost});
  EXPECT_CONTAINS(host.must_run({"kvno", kWeb}), "kvno = 1");
}

TEST(KerberosPrograms, ShareACacheWithSesame) {
  const Domain domain;
  const Shell alice = domain.login("alice");
  EXPECT_CONTAINS(alice.must_run({"kvno", kHost}), "kvno = 1");
  EXPECT_CONTAINS(alice.must_run({"klist", "-C"}), "sesame_pac");
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), kHost);
  alice.must_run({"kdestroy"});
  EXPECT_REFUSED(alice.run({"sesame", "show"}), "not logged in");
}

TEST(KerberosPrograms, GetNoTicketForAUserOrAnUnknownService) {
  const Domain domain;
  const Shell alice = domain.kinit("alice");
  domain.set_password("bob");
  EXPECT_REFUSED(alice.run({"kvno", "bob"}), "user2user only");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::not_a_service, "bob"));
  EXPECT_REFUSED(alice.run({"kvno", "mail/app.example.test"}), "not found in Kerberos database");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::unknown_service, "mail/app.example.test"));
}

}  // namespace
}  // namespace sesame::test
