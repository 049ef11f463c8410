// OpenSSH, PostgreSQL, OpenLDAP and Apache, unmodified: each with a keytab, and with none behind the
// interposer.
#include "libbase/causes/login.hpp"
#include "tests/domain/mit_spnego.hpp"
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
      {postgres_program("psql"), "-XAtc",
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

// The service is behind the PVF, and its `on_revoke` is "terminate".
class TerminatedServer : public StockServer {
 protected:
  void declare_terminating(const std::string& service) {
    declare(service, "on_revoke = 'terminate'\n");
    signaller = domain.shell().start({"sesame-signald", "--ready-fd", "1"});
    signaller->wait_for_out("\n");
  }

  // Both are open. The first is the user's own, and the second bob's.
  void expect_only_a_revocation_to_end(Process& hers, Process& bobs) {
    domain.edit("domain.toml", "'finance'", "'finance', 'more'");
    domain.shell().must_run({"sesamectl", "apply"});
    ASSERT_TRUE(eventually([&] {
      return contains(
          domain.folder().read(domain.settings().pas.audit_log.substr(domain.folder().path().size())),
          R"("event":"session")");
    }));
    EXPECT_TRUE(hers.is_running());

    domain.shell().must_run({"sesamectl", "revoke", user});
    const auto deadline = std::chrono::steady_clock::now() + Seconds(5);
    EXPECT_TRUE(eventually([&] { return !hers.is_running(); }));
    EXPECT_LT(std::chrono::steady_clock::now(), deadline);
    EXPECT_TRUE(domain.audited(Daemon::pvf, cause::login_revoked, "revoked"));
    EXPECT_TRUE(bobs.is_running());
  }

  std::unique_ptr<Process> signaller;
};

TEST_P(TerminatedServer, PsqlIsClosedWhenItsUserIsRevoked) {
  declare_terminating("postgres/app.example.test");
  start_postgres("hostgssenc all all 127.0.0.1/32 trust\n");
  const auto open = [&](const Shell& caller) {
    auto psql = caller.start(started_early(
        {postgres_program("psql"), "-XAt", "-c", "\\warn open", "-c", "SELECT pg_sleep(100)",
         cat("host=app.example.test hostaddr=127.0.0.1 dbname=postgres gssencmode=require port=", port,
             " user=", user)}));
    psql->wait_for_err("open");
    return psql;
  };
  const auto hers = open(client);
  const auto bobs = open(domain.kinit("bob"));
  expect_only_a_revocation_to_end(*hers, *bobs);
  domain.shell().must_run({"sesamectl", "revoke", "bob"});
  bobs->wait();
}

class TerminatedSshServer : public TerminatedServer {};

TEST_P(TerminatedSshServer, ShellIsClosedWhenItsUserIsRevoked) {
  declare_terminating(kHost);
  domain.edit("krb5.conf", "    kdc = ", cat("auth_to_local_names = {\nbob = ", user, "\n}\nkdc = "));
  std::filesystem::permissions(domain.folder().path("krb5.conf"), std::filesystem::perms{0644});
  start_sshd("AuthenticationMethods gssapi-with-mic\nGSSAPIAuthentication yes\n");
  const auto open = [&](const Shell& caller) {
    auto ssh = caller.start(ssh_command("app.example.test", "while echo open; do sleep 0.2; done"));
    ssh->wait_for_out("open");
    return ssh;
  };
  const auto hers = open(client);
  const auto bobs = open(domain.kinit("bob"));
  expect_only_a_revocation_to_end(*hers, *bobs);
}

INSTANTIATE_TEST_SUITE_P(Kerberos, TerminatedServer, ::testing::Values(true), name_of_setup);
INSTANTIATE_TEST_SUITE_P(Kerberos, TerminatedSshServer, ::testing::ValuesIn(setups_of_sshd({true})),
                         name_of_setup);
GTEST_ALLOW_UNINSTANTIATED_PARAMETERIZED_TEST(TerminatedSshServer);

INSTANTIATE_TEST_SUITE_P(Kerberos, StockServer, ::testing::Bool(), name_of_setup);

INSTANTIATE_TEST_SUITE_P(Kerberos, SshServer, ::testing::ValuesIn(setups_of_sshd({false, true})),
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
  // If MIT's Kerberos finds no KDC, SPNEGO offers our mechanism first.
  if (!mit_spnego_can_fall_back()) {
    EXPECT_EQ(fetch(domain.login("carol")), "401");
    domain.edit("krb5.conf", "[realms]", "[unused]");
  }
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
