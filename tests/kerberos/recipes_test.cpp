// The recipes of docs/recipes.md, with unmodified OpenSSH, PostgreSQL, Apache, curl and Java.
#include <cstring>
#include <sstream>

#include "libbase/causes/pac.hpp"
#include "libbase/file.hpp"
#include "tests/kerberos/stock_server.hpp"

namespace sesame::test {
namespace {

std::string replaced(std::string text, std::string_view old_text, std::string_view new_text) {
  for (std::size_t at = 0; (at = text.find(old_text, at)) != std::string::npos; at += new_text.size())
    text.replace(at, old_text.size(), new_text);
  return text;
}

// The block whose first line is "# TITLE".
std::string recipe(std::string_view title) {
  const std::string guide(text_of(must(read_file(in_source("docs/recipes.md"), 1U << 20U)).view()));
  const std::size_t start = guide.find(cat("\n# ", title, "\n"));
  if (start == std::string::npos) throw std::runtime_error(cat("there is no recipe ", title));
  return guide.substr(start, guide.find("```", start) - start);
}

// Nothing preloads AddressSanitizer's runtime for a child of `sesame`, so there it goes without the plug-in.
Shell::Arguments in_sesame_run(Shell::Arguments choices, Shell::Arguments command) {
  if (!kEarlyStart.empty()) {
    constexpr std::ptrdiff_t kWordsOfEarlyStart = 4;
    command.erase(command.begin(), command.begin() + kWordsOfEarlyStart);
    command.insert(command.begin(), {"env", "GSS_MECH_CONFIG=/dev/null"});
  }
  choices.insert(choices.begin(), {"sesame", "run"});
  choices.emplace_back("--");
  choices.insert(choices.end(), command.begin(), command.end());
  return choices;
}

class Recipes : public StockServer {
 protected:
  // The servers know one account, which has alice's part.
  void apply_recipe(std::string_view title, std::string_view more = "") {
    domain.apply(cat(replaced(recipe(title), "users.alice", cat("users.\"", user, "\"")), more));
    std::filesystem::permissions(domain.folder().path(), std::filesystem::perms{0755});
    load_mechanisms(is_behind_pvf() ? domain.folder().read("gss-interposer.conf") : "");
    client = domain.kinit(user);
  }

  void export_keytab(const std::string& service, const std::string& file = "keytab") const {
    domain.shell().must_run({"sesamectl", "keytab", service, work.path(file)});
  }

  std::string connection_to(std::string_view host, std::uint16_t at) const {
    return cat("host=", host, " hostaddr=127.0.0.1 dbname=postgres gssencmode=require port=", at,
               " user=", user);
  }
};

class ClosedHost : public Recipes {};

TEST_P(ClosedHost, SshdAdmitsOneGroupByARuleAloneAndSesameRunStepsUp) {
  apply_recipe("domain.toml: rules", "[services.\"host/other.example.test\"]\n");
  export_keytab("host/db1.example.test");
  export_keytab("host/other.example.test");
  start_sshd(recipe("sshd_config"));
  const Shell::Arguments to_database = started_early(ssh_command("db1.example.test", "echo in"));
  const Shell::Arguments to_other = started_early(ssh_command("other.example.test", "echo in"));

  EXPECT_CONTAINS(client.run(to_database).err, "Permission denied");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::not_admitted, "rule databases admits only the group dba"));
  EXPECT_EQ(client.must_run(in_sesame_run({"--role", "dba"}, to_database)), "in\n");
  EXPECT_CONTAINS(client.run(to_database).err, "Permission denied");

  EXPECT_EQ(client.must_run(to_other), "in\n");
  const Outcome confined =
      client.run(in_sesame_run({"--role", "dba", "--target", "host/db1.example.test"}, to_other));
  EXPECT_TRUE(ends_with_error(confined, 255, "Permission denied"));
  EXPECT_TRUE(
      domain.audited(Daemon::kds, cause::pac_wrong_target, "only at 'host/db1.example.test@EXAMPLE.TEST'"));

  domain.edit("domain.toml", "groups = [\"staff\"]", "groups = [\"dba\"]");
  domain.shell().must_run({"sesamectl", "apply"});
  EXPECT_EQ(client.must_run(to_database), "in\n");
}

TEST_P(ClosedHost, PostgresAdmitsOneGroupByARuleAlone) {
  apply_recipe("domain.toml: rules");
  export_keytab("postgres/db1.example.test");
  start_postgres(recipe("pg_hba.conf"));
  const auto psql = [&](const std::string& query, const std::string& as = "") {
    return started_early({postgres_program("psql"), "-XAtc", query,
                          connection_to("db1.example.test", port) + (as.empty() ? "" : " user=" + as)});
  };
  EXPECT_CONTAINS(client.run(psql("SELECT 1")).err, "KDC policy rejects request");
  client.must_run(in_sesame_run({"--role", "dba"}, psql("CREATE USER bob; CREATE USER carol")));
  EXPECT_EQ(domain.kinit("carol").must_run(psql("SELECT current_user", "carol")), "carol\n");
  EXPECT_CONTAINS(domain.kinit("bob").run(psql("SELECT current_user", "bob")).err,
                  "KDC policy rejects request");
}

INSTANTIATE_TEST_SUITE_P(Recipes, ClosedHost, ::testing::Values(false), name_of_setup);

TEST(Workstation, LoginThroughPamAndSssdServesSesameWithNoVariableSet) {
  const TemporaryFolder recipes;
  recipes.write("sssd.conf", recipe("/etc/sssd/sssd.conf"));
  recipes.write("krb5.conf", recipe("/etc/krb5.conf: in front of the domain's"));
  recipes.write("pam", recipe("/etc/pam.d/login"));
  Shell::Arguments command{"unshare", "--mount", "--net", "--uts", "--pid", "--mount-proc", "--kill-child"};
  if (geteuid() != 0) command.insert(command.end(), {"--map-root-user", "--map-auto"});
  command.insert(command.end(),
                 {"bash", in_source("tests/caches/workstation.sh"), recipes.path(), built("")});
  const std::string said = Shell().must_run(command);
  for (const char* line : {
           "before: sesame: not logged in",
           "show: principal: alice@EXAMPLE.TEST",
           "show: cache: KCM:4242",
           "run: cache: /tmp/sesame-run-",
           "run:   role: auditor",
           "client: Signature verified.",
           R"(server: Accepted connection: "alice@EXAMPLE.TEST")",
           R"(pvf: "mechanism":"1.3.12.0.235.4.3.5")",
           "klist: config: sesame_pac = ",
           "after: klist: Credentials cache 'KCM:4242",
       }) {
    EXPECT_CONTAINS(said, line);
  }
}

class ThreeTiers : public Recipes {
 protected:
  ThreeTiers() {
    std::string services;
    for (const char* name : {"HTTP/app", "HTTP/api", "postgres/db1", "postgres/db2"}) {
      services += cat("[services.\"", name, ".example.test\"]\n",
                      is_behind_pvf() ? cat("pvf = \"app.example.test\"\nrun_as = \"", user, "\"\n") : "");
    }
    apply_recipe("domain.toml: delegation", services);
  }

  // Starts an Apache whose one page is a shell script.
  void start_site(const std::string& name, const std::string& script) {
    std::filesystem::create_directories(work.path(name + "/caches"));
    if (!is_behind_pvf()) export_keytab(cat("HTTP/", name, ".example.test"), name + "/keytab");
    std::filesystem::permissions(
        work.write(name + "/page", cat("#!/bin/sh\necho Content-Type: text/plain\necho\n", script)),
        std::filesystem::perms{0755});
    std::string access = recipe(is_behind_pvf() ? "httpd.conf: behind the PVF" : "httpd.conf: with a keytab");
    access = replaced(replaced(access, "/run/apache2", work.path(name)), "/etc/apache2/http.keytab",
                      work.path(name + "/keytab"));
    std::string settings;
    for (const char* module :
         {"mpm_prefork", "authn_core", "authz_core", "authz_user", "auth_gssapi", "cgi", "env"})
      settings += cat("LoadModule ", module, "_module /usr/lib/apache2/modules/mod_", module, ".so\n");
    settings += cat("Listen 127.0.0.1:", port, "\nServerName ", name, R"(.example.test
      DocumentRoot .
      DefaultRuntimeDir .
      PidFile pid
      ErrorLog "|/bin/cat"
      PassEnv KRB5_CONFIG
      <Location />
        SetHandler cgi-script
        Options +ExecCGI)",
                    access, "</Location>\n");
    start(
        {"/usr/sbin/apache2", "-X", "-d", work.path(name), "-f", work.write(name + "/httpd.conf", settings)});
  }

  // Keeps the last server running, and picks a port for the next.
  std::uint16_t next_tier() {
    back_ends.push_back(std::move(server));
    return std::exchange(port, domain.spare_port());
  }

  void start_tiers() {
    for (const char* database : {"postgres/db1.example.test", "postgres/db2.example.test"}) {
      if (!is_behind_pvf()) export_keytab(database);
    }
    start_postgres(recipe("pg_hba.conf"));
    database_port = next_tier();
    std::string api = "echo \"API: $REMOTE_USER $GSS_NAME_ATTRS_JSON\"\n";
    for (const char* host : {"db1.example.test", "db2.example.test"}) {
      api += cat(postgres_program("psql"), " -XAtc \"SELECT '", host,
                 ": ' || principal FROM pg_stat_gssapi\" '", connection_to(host, database_port), "' 2>&1\n");
    }
    start_site("api", api + "exit 0\n");
    const std::string site = cat("api.example.test:", next_tier());
    start_site("app", cat("curl -q --silent --noproxy '*' --resolve ", site,
                          ":127.0.0.1 --negotiate --user : http://", site, "/page\n"));
  }

  void TearDown() override {
    for (const std::unique_ptr<Process>& each : back_ends) {
      each->signal(SIGTERM);
      const Outcome outcome = each->wait();
      if (HasFailure()) ADD_FAILURE() << "a back end said:\n" << outcome.out << outcome.err;
    }
    Recipes::TearDown();
  }

  std::vector<std::unique_ptr<Process>> back_ends;
  std::uint16_t database_port = 0;
};

TEST_P(ThreeTiers, TheDatabaseSeesHerNameAndTheApiReachesNoOther) {
  start_tiers();
  const std::string page = fetch(client);
  EXPECT_CONTAINS(page, cat("API: ", user, "@EXAMPLE.TEST"));
  EXPECT_CONTAINS(page, cat("db1.example.test: ", user, "@EXAMPLE.TEST\n"));
  EXPECT_FALSE(contains(page, "db2.example.test: "));
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::pac_wrong_target,
                             "delegation in the role 'clerk' is not valid at the target 'postgres/db2"));
  EXPECT_EQ(domain.audit(Daemon::kds).back()["through"],
            "HTTP/app.example.test@EXAMPLE.TEST, HTTP/api.example.test@EXAMPLE.TEST");
  for (const char* words : {R"("display":"finance")", "urn:sesame:delegate",
                            R"("display":"HTTP/app.example.test@EXAMPLE.TEST")"}) {
    EXPECT_EQ(contains(replaced(page, "\\", ""), words), is_behind_pvf()) << words << page;
  }

  // She herself reaches the second database, and she can decline her role's delegates.
  EXPECT_EQ(client.must_run(started_early({postgres_program("psql"), "-XAtc", "SELECT 1",
                                           connection_to("db2.example.test", database_port)})),
            "1\n");
  const std::string declined = fetch(domain.login(user, {"--no-delegation"}));
  EXPECT_TRUE(declined.ends_with("200")) << declined;
  EXPECT_FALSE(contains(declined, "API:"));
}

INSTANTIATE_TEST_SUITE_P(Recipes, ThreeTiers, ::testing::Bool(), name_of_setup);

class NarrowedLogin : public Recipes {};

TEST_P(NarrowedLogin, ApacheSeesTheChosenRoleAndNoNameEvenAfterRenewal) {
  declare("HTTP/app.example.test");
  domain.shell().must_run({"sesamectl", "apply", work.write("roles.toml", R"(
    users.carol = { groups = ["finance"], roles = ["clerk", "auditor"] }
    roles.clerk = {}
    roles.auditor = { groups = ["ledger-read"] })")});
  start_apache(R"(GssapiNameAttributes json
    Require expr %{REMOTE_USER} == 'WELLKNOWN/ANONYMOUS@EXAMPLE.TEST' && reqenv('GSS_NAME_ATTRS_JSON') =~ /"display":"ledger-read"/ && reqenv('GSS_NAME_ATTRS_JSON') !~ /finance|carol/)");
  EXPECT_EQ(fetch(domain.kinit("carol")), "401");
  const Shell carol = domain.login("carol", {"--role", "auditor", "--pseudonymous"});
  EXPECT_EQ(fetch(carol), "the page 200");
  carol.must_run({"kinit", "-R"});
  EXPECT_EQ(fetch(carol), "the page 200");
  EXPECT_EQ(domain.audit(Daemon::pvf).back()["groups"], "ledger-read");
}

INSTANTIATE_TEST_SUITE_P(Recipes, NarrowedLogin, ::testing::Values(true), name_of_setup);

class CronJob : public Recipes {};

TEST_P(CronJob, LogsInByItselfAndCanBeConfinedToOneService) {
  apply_recipe("domain.toml: a cron job",
               cat("[users.\"", user,
                   "\"]\n[services.\"HTTP/app.example.test\"]\npvf = \"app.example.test\"\nrun_as = \"", user,
                   "\"\n"));
  start_apache("Require user report/app.example.test@EXAMPLE.TEST");
  const TemporaryFolder home;
  const auto made_local = [&](const std::string& text) {
    const std::string site = cat("app.example.test:", port);
    return replaced(replaced(text, "/var/lib/report", home.path()), "https://app.example.test/",
                    cat("--noproxy '*' --resolve ", site, ":127.0.0.1 http://", site, "/"));
  };
  domain.shell().must_run({"sh", "-ec", made_local(recipe("Once, as an administrator"))});

  // As cron does, this sets the variables and gives a shell what follows the five fields of the time.
  Shell job = interposed(domain.shell(), domain.folder()).with("HOME", home.path());
  int commands = 0;
  std::istringstream lines(made_local(recipe("crontab")));
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with("KRB5"))
      job = job.with(line.substr(0, line.find('=')), line.substr(line.find('=') + 1));
    if (line.find(" * * * ") == std::string::npos) continue;
    std::filesystem::remove(home.path("cache"));
    for (int run = 0; run < 2; ++run) {
      job.must_run(started_early({"sh", "-c", line.substr(line.find(" * * * ") + std::strlen(" * * * "))}));
      EXPECT_EQ(home.read("page"), "the page ");
      std::filesystem::remove(home.path("page"));
    }
    ++commands;
  }
  EXPECT_EQ(commands, 2);
  EXPECT_EQ(std::ranges::count_if(
                domain.audit(Daemon::as),
                [](Fields each) { return each["client"].starts_with("report/") && each.contains("proof"); }),
            commands);
}

INSTANTIATE_TEST_SUITE_P(Recipes, CronJob, ::testing::Values(true), name_of_setup);

constexpr const char* kFrontEndPolicy = R"(
users.alice = { roles = ["clerk"], may_delegate_to = ["HTTP/app"] }
users.bob = { groups = ["customers"] }
users.carol = {}
roles.clerk = { delegates = ["HTTP/app"], delegate_targets = ["postgres/db1"] }
services."HTTP/app" = { impersonates = ["customers"], impersonate_targets = ["postgres/db2"] }
services."postgres/db1" = {}
services."postgres/db2" = {}
)";

TEST(ServiceForUser, JavaActsForAUserOnlyAtHerTargets) {
  const Domain domain({.policy = kFrontEndPolicy});
  domain.set_password("alice");
  domain.edit("krb5.conf", "rdns", "forwardable = true\nrdns");
  const std::string keytab = domain.folder().path("all.keytab");
  for (const char* name : {"alice", "HTTP/app", "postgres/db1", "postgres/db2"})
    domain.shell().must_run({"sesamectl", "keytab", name, keytab});
  const Outcome outcome =
      Shell().run({"java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData",
                   "-Djava.security.krb5.conf=" + domain.folder().path("krb5.conf"),
                   in_source("tests/peers/KerberosDelegate.java"), keytab, "alice", "bob", "HTTP/app",
                   "postgres/db1", "postgres/db2"});
  EXPECT_EQ(outcome.out,
            "postgres/db1: alice@EXAMPLE.TEST\npostgres/db2: refused\npostgres/db1: refused\npostgres/db2: "
            "bob@EXAMPLE.TEST\n")
      << outcome.err;
}

TEST(ServiceForUser, MitsKvnoImpersonatesOnlyTheListedGroupAtTheListedTarget) {
  const Domain domain({.policy = kFrontEndPolicy});
  const std::string keytab = domain.folder().path("app.keytab");
  const Shell service = domain.shell("service");
  service.must_run({"sesamectl", "keytab", "HTTP/app", keytab});
  service.must_run({"kinit", "-f", "-k", "-t", keytab, "HTTP/app"});
  service.must_run({"kvno", "-k", keytab, "-I", "carol", "HTTP/app"});
  EXPECT_EQ(domain.audit(Daemon::kds).back()["asserted_by"], "HTTP/app@EXAMPLE.TEST");
  service.must_run({"kvno", "-I", "bob", "-P", "postgres/db2"});
  EXPECT_CONTAINS(service.must_run({"klist"}), "for client bob@EXAMPLE.TEST");
  EXPECT_REFUSED(service.run({"kvno", "-I", "bob", "-P", "postgres/db1"}),
                 "KDC can't fulfill requested option");
  EXPECT_REFUSED(service.run({"kvno", "-I", "carol", "-P", "postgres/db2"}),
                 "KDC can't fulfill requested option");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::not_delegable, "does not show that its client lets"));
}

}  // namespace
}  // namespace sesame::test
