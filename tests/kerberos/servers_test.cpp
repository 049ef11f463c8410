// OpenSSH, PostgreSQL, OpenLDAP and Apache, unmodified: each with a keytab, and with none behind the
// interposer.
#include "libbase/causes/login.hpp"
#include "tests/kerberos/stock_server.hpp"

namespace sesame::test {
namespace {

// GssapiRequiredNameAttributes takes no name with a colon. Unless it mentions the user, Apache judges an
// expression before anybody has logged in.
constexpr std::string_view kRequireFinance = R"(
  GssapiNameAttributes json
  Require expr -n %{REMOTE_USER} && reqenv('GSS_NAME_ATTRS_JSON') =~ /"urn:sesame:group":[^]]*"display":"finance"/)";

class SshServer : public StockServer {};

TEST_P(SshServer, LetsAUserInAndKeepsHerDelegatedLogin) {
  declare(kHost);
  start_sshd("AuthenticationMethods gssapi-with-mic\nGSSAPIAuthentication yes\n");
  const auto ssh = [&](const Shell& caller) {
    const std::string remote =
        cat("klist -f && KRB5_CONFIG=", domain.folder().path("krb5.conf"), " kvno ", kHost);
    return caller.run(ssh_command("app.example.test", remote, "-K"));
  };
  client.must_run({"kinit", "-f", user}, kPassword);
  for (const Shell& caller : {client, interposed(client, domain.folder())}) {
    const Outcome outcome = ssh(caller);
    EXPECT_CONTAINS(outcome.out, "Flags: Ff") << outcome.err;
    EXPECT_CONTAINS(outcome.out, "kvno = 1");
  }
  EXPECT_CONTAINS(ssh(domain.kinit("bob")).err, "Permission denied");
}

TEST_P(StockServer, PsqlEncryptsItsSession) {
  declare("postgres/app.example.test");
  start_postgres("hostgssenc all all 127.0.0.1/32 gss include_realm=0\n");
  const Shell::Arguments psql = started_early(
      {cat(kPostgresPrograms, "psql"), "-XAtc",
       "SELECT principal, encrypted, repeat('x', 100000) FROM pg_stat_gssapi",
       cat("host=app.example.test hostaddr=127.0.0.1 dbname=postgres gssencmode=require port=", port,
           " user=", user)});
  for (const Shell& caller : {client, interposed(client, domain.folder())}) {
    EXPECT_TRUE(caller.must_run(psql) == cat(user, "@EXAMPLE.TEST|t|", std::string(100000, 'x'), "\n"));
  }
  EXPECT_CONTAINS(domain.kinit("bob").run(psql).err, "GSSAPI authentication failed");
}

TEST_P(StockServer, LdapwhoamiBindsWithASecurityLayer) {
  declare("ldap/127.0.0.1");
  const std::string address = cat("ldap://127.0.0.1:", port);
  start(started_early({"/usr/sbin/slapd", "-d", "none", "-h", address, "-f",
                       work.write("slapd.conf", "sasl-host 127.0.0.1\n")}));
  for (const Shell& caller : {client, interposed(client, domain.folder())}) {
    const Outcome outcome = caller.run(started_early({"ldapwhoami", "-N", "-Y", "GSSAPI", "-H", address}));
    EXPECT_CONTAINS(outcome.out, cat("dn:uid=", user, ",cn=gssapi,cn=auth")) << outcome.err;
    EXPECT_CONTAINS(outcome.err, "SASL SSF: 256");
  }
}

TEST_P(StockServer, CurlNegotiatesWithApacheWhichCanRequireAGroup) {
  declare("HTTP/app.example.test");
  start_apache(is_behind_pvf() ? kRequireFinance : "Require valid-user");
  EXPECT_EQ(fetch(client), "the page 200");
  EXPECT_EQ(fetch(interposed(client, domain.folder())), "the page 200");
  EXPECT_EQ(fetch(domain.shell()), "401");
  EXPECT_EQ(fetch(domain.kinit("bob")), is_behind_pvf() ? "401" : "the page 200");
  for (const Fields& line : domain.audit(Daemon::pvf)) EXPECT_EQ(line.at("verdict"), "granted");
}

INSTANTIATE_TEST_SUITE_P(Kerberos, StockServer, ::testing::Bool(), name_of_setup);

// sshd's sandbox kills AddressSanitizer's runtime, so it cannot load a plug-in that was built with it.
INSTANTIATE_TEST_SUITE_P(Kerberos, SshServer,
                         ::testing::ValuesIn(kEarlyStart.empty() ? std::vector{false, true}
                                                                 : std::vector{false}),
                         name_of_setup);

class PacServer : public StockServer {
 protected:
  void expect_basic_login() {
    start_apache(cat("GssapiBasicAuth On", kRequireFinance));
    EXPECT_EQ(fetch(domain.shell(), "--basic", cat(user, ":", kPassword)), "the page 200");
    EXPECT_EQ(fetch(domain.shell(), "--basic", user + ":typo"), "401");
    const auto is_failure = [](Fields line) { return line["reason"] == name_of(cause::wrong_password); };
    EXPECT_EQ(std::ranges::count_if(domain.audit(Daemon::as), is_failure), 1);
  }
};

TEST_P(PacServer, ApacheAuthorisesByAGroupInThePacOfTheChosenRole) {
  declare("HTTP/app.example.test");
  domain.shell().must_run({"sesamectl", "apply", work.write("roles.toml", R"(
    users.carol = { groups = ["finance"], roles = ["clerk", "visitor"] }
    roles.clerk = {}
    roles.visitor = { groups = ["guests"] })")});
  load_mechanisms(domain.folder().read("gss-mech.conf"));
  start_apache(cat("GssapiConnectionBound On", kRequireFinance));
  EXPECT_EQ(fetch(domain.login("carol")), "the page 200");
  EXPECT_EQ(fetch(domain.login("carol", {"--role", "visitor"})), "401");
  const Fields last = domain.audit(Daemon::pvf).back();
  EXPECT_EQ(last.at("mechanism"), "1.3.12.0.235.4.3.5");
  EXPECT_EQ(last.at("role"), "visitor");
  EXPECT_EQ(last.at("verdict"), "granted");
}

TEST_P(PacServer, ApacheWithNoKeyTakesABasicLogin) {
  declare("HTTP/app.example.test");
  load_mechanisms(domain.folder().read("gss-mech.conf"));
  expect_basic_login();
}

TEST_P(PacServer, InterposedApacheWithNoKeyTakesABasicLogin) {
  declare("HTTP/app.example.test");
  expect_basic_login();
}

INSTANTIATE_TEST_SUITE_P(Ecma, PacServer, ::testing::Values(true), name_of_setup);

}  // namespace
}  // namespace sesame::test
