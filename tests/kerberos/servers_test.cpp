// OpenSSH, PostgreSQL, OpenLDAP and Apache, unmodified: each with a keytab, and with none behind the
// interposer.
#include <unistd.h>

#include <csignal>
#include <filesystem>

#include "libbase/causes/login.hpp"
#include "libtoken/client/stream.hpp"
#include "tests/kerberos/mit_realm.hpp"

namespace sesame::test {
namespace {

#ifdef SESAME_EARLY_START
constexpr std::string_view kEarlyStart = SESAME_EARLY_START;
#else
constexpr std::string_view kEarlyStart;
#endif

// These servers refuse to run as root, or then need more of the system. PostgreSQL's account has a shell, for
// ssh.
std::string servers_account() {
  const std::string own = must_run({"id", "-un"});
  return geteuid() == 0 ? "postgres" : own.substr(0, own.size() - 1);
}

// GssapiRequiredNameAttributes takes no name with a colon. Unless it mentions the user, Apache judges an
// expression before anybody has logged in.
constexpr std::string_view kRequireFinance = R"(
  GssapiNameAttributes json
  Require expr -n %{REMOTE_USER} && reqenv('GSS_NAME_ATTRS_JSON') =~ /"urn:sesame:group":[^]]*"display":"finance"/)";

class StockServer : public ::testing::TestWithParam<bool> {
 protected:
  static bool is_behind_pvf() { return GetParam(); }

  // The user has the name of the account that the server runs as.
  void declare(const std::string& service) {
    domain.apply(cat("users.\"", user,
                     "\" = { groups = [\"staff\", \"finance\"] }\nusers.bob = { groups = [\"staff\"] }\n",
                     "[services.\"", service, "\"]\n",
                     is_behind_pvf() ? cat("pvf = \"app.example.test\"\nrun_as = \"", user, "\"") : ""));
    client = domain.kinit(user);
    std::filesystem::permissions(domain.folder().path(), std::filesystem::perms{0755});
    if (!is_behind_pvf()) domain.shell().must_run({"sesamectl", "keytab", service, work.path("keytab")});
    load_mechanisms(is_behind_pvf() ? domain.folder().read("gss-interposer.conf") : "");
  }

  // The build folder may be closed to the server's account, so it gets a copy of the plug-in.
  void load_mechanisms(std::string listing) const {
    const std::string plugin = std::filesystem::canonical(built("lib/libsesame_gss.so"));
    std::filesystem::copy(plugin, work.path("plugin.so"), std::filesystem::copy_options::skip_existing);
    while (contains(listing, plugin))
      listing.replace(listing.find(plugin), plugin.size(), work.path("plugin.so"));
    work.write("mechanisms", listing);
  }

  // CMakeLists.txt says why these programs need one more library under AddressSanitizer.
  Shell::Arguments started_early(Shell::Arguments command) const {
    if (!kEarlyStart.empty()) {
      std::filesystem::copy(kEarlyStart, work.path("early.so"), std::filesystem::copy_options::skip_existing);
      command.insert(command.begin(),
                     {"sh", "-c", R"(LD_PRELOAD=$LD_PRELOAD:$0 exec "$@")", work.path("early.so")});
    }
    return command;
  }

  Shell::Arguments as_server(Shell::Arguments command) const {
    command.insert(command.begin(), {"env", "-C", work.path()});
    if (geteuid() != 0) return command;
    must_run({"chown", "-R", user, work.path()});
    command.insert(command.begin(),
                   {"setpriv", "--reuid", user, "--regid", user, "--clear-groups", "--pdeathsig", "KILL"});
    return command;
  }

  void start(const Shell::Arguments& command) {
    server = domain.shell()
                 .with("KRB5_KTNAME", work.path("keytab"))
                 .with("KRB5RCACHEDIR", work.path())
                 .with("GSS_MECH_CONFIG", work.path("mechanisms"))
                 .start(as_server(command));
    const auto listens = [&] {
      return client::Stream::connect({"127.0.0.1", port}, client::deadline_in(Seconds(5))).has_value();
    };
    if (!eventually([&] { return !server->is_running() || listens(); }) || !server->is_running()) {
      throw std::runtime_error(server->err());
    }
  }

  void TearDown() override {
    if (!server) return;
    server->signal(SIGTERM);
    const Outcome outcome = server->wait();
    EXPECT_EQ(domain.audit(Daemon::pvf).empty(), !is_behind_pvf());
    if (HasFailure()) ADD_FAILURE() << "the server said:\n" << outcome.out << outcome.err;
  }

  // The page, or the HTTP status of a refusal.
  std::string fetch(const Shell& caller, const std::string& method = "--negotiate",
                    const std::string& login = ":") const {
    const std::string site = cat("app.example.test:", port);
    return caller
        .run(started_early({"curl", "-q", "--silent", "--fail", "--noproxy", "*", "--resolve",
                            site + ":127.0.0.1", method, "--user", login, "--write-out", "%{http_code}",
                            cat("http://", site, "/page")}))
        .out;
  }

  void start_apache(std::string_view more) {
    std::string settings;
    for (const char* name : {"mpm_prefork", "authn_core", "authz_core", "authz_user", "auth_gssapi"}) {
      settings += cat("LoadModule ", name, "_module /usr/lib/apache2/modules/mod_", name, ".so\n");
    }
    work.write("page", "the page ");
    start({"/usr/sbin/apache2", "-X", "-d", work.path(), "-f",
           work.write("httpd.conf", cat(settings, "Listen 127.0.0.1:", port, R"(
             ServerName app.example.test
             DocumentRoot .
             DefaultRuntimeDir .
             PidFile pid
             ErrorLog "|/bin/cat"
             <Location />
               AuthType GSSAPI
               AuthName pages
               )",
                                        more, "\n</Location>\n"))});
  }

  std::string user = servers_account();
  Domain domain{{.policy = ""}};
  std::uint16_t port = domain.spare_port();
  TemporaryFolder work;
  Shell client;
  std::unique_ptr<Process> server;
};

class SshServer : public StockServer {};

TEST_P(SshServer, LetsAUserInAndKeepsHerDelegatedLogin) {
  declare(kHost);
  must_run({"ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", work.path("host-key")});
  start({"env", "-u", "LD_PRELOAD", "/usr/sbin/sshd", "-D", "-e", "-f",
         work.write("sshd_config",
                    cat("ListenAddress 127.0.0.1:", port, "\nHostKey ", work.path("host-key"), R"(
           PidFile none
           AuthenticationMethods gssapi-with-mic
           GSSAPIAuthentication yes
           GSSAPIStrictAcceptorCheck no
         )"))});
  const auto ssh = [&](const Shell& caller) {
    Shell::Arguments command{"ssh", "-F", "none", "-K", "-p", cat(port), "-l", user};
    for (const char* option : {"BatchMode=yes", "StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null",
                               "KexAlgorithms=curve25519-sha256", "GSSAPIServerIdentity=app.example.test"}) {
      command.insert(command.end(), {"-o", option});
    }
    command.insert(
        command.end(),
        {"127.0.0.1", cat("klist -f && KRB5_CONFIG=", domain.folder().path("krb5.conf"), " kvno ", kHost)});
    return caller.run(command);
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
  const std::string programs = "/usr/lib/postgresql/15/bin/";
  must_run(as_server({"env", "-u", "LD_PRELOAD", programs + "initdb", "--no-sync", "--no-locale",
                      "--auth=reject", "--username", user, "data"}));
  work.write("data/pg_hba.conf", "hostgssenc all all 127.0.0.1/32 gss include_realm=0\n");
  start(started_early({programs + "postgres", "-D", "data", "-h", "127.0.0.1", "-p", cat(port), "-k", "",
                       "-F", "-c", "krb_server_keyfile=" + work.path("keytab")}));
  server->wait_for_err("ready to accept connections");

  const Shell::Arguments psql = started_early(
      {programs + "psql", "-XAtc", "SELECT principal, encrypted, repeat('x', 100000) FROM pg_stat_gssapi",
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

std::string name_of_setup(const ::testing::TestParamInfo<bool>& setup) {
  return setup.param ? "BehindThePvf" : "WithAKeytab";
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
