// Two servers, each with its own OpenLDAP, and a client, in three network namespaces.
//
//   server 1  10.0.1.2 ---- client ---- 10.0.2.2  server 2
//             10.0.3.1 ---------------- 10.0.3.2
#include <gtest/gtest.h>

#include <filesystem>
#include <list>
#include <random>

#include "libbase/secret_file.hpp"
#include "tests/operations/load.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

using Words = std::vector<std::string>;

Words operator+(Words a, const Words& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

// A network namespace, and a folder with a sesame.toml.
struct Host {
  explicit Host(const Words& unshare) : holder(unshare + Words{"sh", "-c", "echo in; exec sleep 600"}) {
    holder.wait_for_out("in");
    ip("link set lo up");
  }

  Words enter() const { return {"nsenter", "--preserve-credentials", "-U", "-n", "-t", cat(holder.id())}; }
  void ip(const std::string& commands) const {
    test::must_run(enter() + Words{"ip", "-batch", "-"}, commands);
  }

  Words command(const Words& words, const std::string& cache = "cache") const {
    return enter() +
           Words{"env", "PATH=" + built("bin:/usr/bin"), "SESAME_CONFIG=" + folder.path("sesame.toml"),
                 "KRB5_CONFIG=" + folder.path("krb5.conf"), "KRB5CCNAME=" + folder.path(cache)} +
           words;
  }
  Outcome run(const Words& words, std::string_view input = "") const {
    return test::run(command(words), input);
  }
  std::string must_run(const Words& words, std::string_view input = "") const {
    return test::must_run(command(words), input);
  }

  void start(const std::string& daemon) {
    daemons.emplace_back(command({daemon, "--one-user", "--ready-fd", "1"})).wait_for_out("\n");
  }
  void apply(const std::string& policy, const Words& options = {}) const {
    must_run(Words{"sesamectl", "apply", folder.write("policy.toml", policy)} + options);
  }
  bool admits(const std::string& user, const std::string& password) const {
    return run({"sesame", "login", user}, password).status == 0;
  }

  TemporaryFolder folder;
  Process holder;
  std::unique_ptr<Slapd> slapd;
  std::list<Process> daemons;
};

// One server with a slapd that replicates from nobody, and an empty host beside it.
class NewServer : public ::testing::Test {
 protected:
  NewServer() {
    one.ip(cat("link add name rear type veth peer name rear netns ", two.holder.id()));
    for (const int n : {1, 2})
      (n == 1 ? one : two).ip(cat("address add 10.0.3.", n, "/24 dev rear\nlink set rear up"));
    one.must_run({"sesamectl", "init", one.folder.path(), "--realm", "EXAMPLE.TEST", "--host",
                  "one.example.test", "--listen", "10.0.3.1"});
    one.apply("users.alice = {}\n");
    one.must_run({"sesamectl", "passwd", "alice"}, kPassword);
    make_ldap_certificate(one.folder);
    one.slapd = std::make_unique<Slapd>(
        one.folder, SlapdOptions{.urls = {"ldaps://10.0.3.1", ldapi}, .prefix = one.enter()});
    one.folder.write("sesame.toml",
                     one.folder.read("sesame.toml") + ldap_store_section(one.folder, {"ldaps://10.0.3.1"}));
    one.folder.write("keys/ldap-replicator.password", "REPLICATOR-PASSWORD\n");
  }

  Outcome add(const std::string& address = "10.0.3.2", bool is_piped = false) const {
    return one.run({"sesamectl", "server", "add", "two.example.test", is_piped ? "-" : package, "--address",
                    address, "--ldap-url", "ldaps://10.0.3.2", "--slapd", ldapi, "--json"});
  }

  Outcome install() const {
    return two.run({"sesamectl", "server", "install", package, two.folder.path(), "--slapd-config",
                    spare.path("slapd.d"), "--slapd-data", spare.path("data"), "--slapd-user", "root"});
  }

  void expect_refusals_to_change_nothing() const {
    EXPECT_REFUSED(add(), "store move ldap");
    one.must_run({"sesamectl", "store", "move", "ldap"});
    const std::string before = one.folder.read("sesame.toml");
    EXPECT_REFUSED(add("10.0.3.1"), "this server's own");
    EXPECT_TRUE(ends_with_error(add("two"), 2, "IP address"));
    one.folder.write("keys/ldap-replicator.password", "wrong\n");
    EXPECT_REFUSED(add(), "Invalid credentials");
    one.folder.write("keys/ldap-replicator.password", "REPLICATOR-PASSWORD\n");
    EXPECT_REFUSED(one.run({"sesamectl", "server", "add", "two\"", package, "--address", "10.0.3.2",
                            "--ldap-url", "ldaps://10.0.3.2", "--slapd", ldapi}),
                   "not a host name");
    const std::string authority = one.folder.read("server.pem");
    one.folder.write("server.pem", authority + std::string((1U << 20U) - authority.size(), '\n'));
    EXPECT_REFUSED(add(), "exceed 1 MiB");
    one.folder.write("server.pem", authority);
    EXPECT_EQ(one.folder.read("sesame.toml"), before);
    EXPECT_FALSE(std::filesystem::exists(package));
  }

  // Each command is run again from the state in which a kill at its last step would leave it.
  void add_and_install_twice() const {
    ASSERT_EQ(add().err, "");
    const std::string listed = one.folder.read("sesame.toml") + one.folder.read("krb5.conf");
    EXPECT_REFUSED(add(), "already exists");
    std::filesystem::remove(package);
    EXPECT_EQ(fields_of(add().out)["ldap"], "ldaps://10.0.3.2");
    EXPECT_EQ(one.folder.read("sesame.toml") + one.folder.read("krb5.conf"), listed);
    EXPECT_EQ(std::filesystem::status(package).permissions(), std::filesystem::perms(kPrivateFile));

    const Outcome piped = add("10.0.3.2", true);
    EXPECT_EQ(fields_of(piped.err)["file"], "-");
    const std::string whole = piped.out;
    spare.write("package", replaced(whole, "keys/kds.key", "../x/kds.key"));
    EXPECT_REFUSED(install(), "outside the domain's folder");
    spare.write("package", whole);
    two.folder.write("kds.pem", "another domain's");
    EXPECT_REFUSED(install(), "never overwritten");
    std::filesystem::remove(two.folder.path("kds.pem"));
    must(make_folder(spare.path("slapd.d"), 0700));
    spare.write("slapd.d/cn=config.ldif", "");
    EXPECT_REFUSED(install(), "holds a configuration of slapd");
    EXPECT_FALSE(std::filesystem::exists(two.folder.path("keys/kds.key")));
    std::filesystem::remove_all(spare.path("slapd.d"));

    ASSERT_EQ(install().err, "");
    EXPECT_REFUSED(install(), "holds a configuration of slapd");
    std::filesystem::rename(spare.path("slapd.d"), spare.path("slapd.d.sesame-draft"));
    EXPECT_REFUSED(install(), "holds a database of slapd");
    spare.write("data/.sesame-unfinished", "");
    ASSERT_EQ(install().err, "");
    for (const Host* server : {&one, &two}) {
      EXPECT_EQ(must(Settings::load(server->folder.path("sesame.toml"))).servers.admind.size(), 2U);
      EXPECT_CONTAINS(server->folder.read("krb5.conf"), "admin_server = 10.0.3.2:");
    }
    for (const Endpoint& listened : must(Settings::load(two.folder.path("sesame.toml"))).admind.listen)
      EXPECT_NE(listened.host, "10.0.3.1");
  }

  void expect_old_policy_to_be_noticed() const {
    const auto warns = [](const Host& server, const std::string& file) {
      return contains(server.must_run({"sesamectl", "apply", file}), "is older than the policy that");
    };
    const auto in_step = [&] { one.must_run({"sesamectl", "maintain"}); };
    const std::string first = "users.alice.groups = ['first']\n";
    EXPECT_FALSE(warns(one, spare.write("first.toml", first)));
    EXPECT_FALSE(warns(one, spare.write("second.toml", "users.alice.groups = ['second']\n")));
    in_step();
    EXPECT_TRUE(warns(two, spare.write("copy.toml", first)));
    in_step();
    const std::string aged = spare.write("aged.toml", "users.alice.groups = ['aged']\n");
    std::filesystem::last_write_time(aged, std::filesystem::last_write_time(aged) - std::chrono::hours(1));
    EXPECT_TRUE(warns(one, aged));
    in_step();
    EXPECT_FALSE(warns(two, spare.write("new.toml", "users.alice.groups = ['new']\n")));
  }

  TemporaryFolder spare;
  std::string package = spare.path("package");
  std::string ldapi = "ldapi://" + replaced(spare.path("ldapi"), "/", "%2F");
  Host one{{"unshare", "-Urn"}};
  Host two{one.enter() + Words{"unshare", "-n"}};
};

TEST_F(NewServer, JoinsWithOneCommandOnEachSideAndServesStockClientsAlone) {
  expect_refusals_to_change_nothing();
  ASSERT_NO_FATAL_FAILURE(add_and_install_twice());
  EXPECT_EQ(two.folder.read("keys/kds.key"), one.folder.read("keys/kds.key"));
  EXPECT_NE(two.folder.read("keys/pas.key"), one.folder.read("keys/pas.key"));
  EXPECT_FALSE(std::filesystem::exists(two.folder.path("keys/pvf.key")));

  one.must_run({"sesamectl", "passwd", "alice"}, "set before the second started");
  const Words slapd{"/usr/sbin/slapd", "-d", "none", "-F", spare.path("slapd.d"), "-h", "ldaps://10.0.3.2"};
  two.daemons.emplace_back(two.enter() + slapd).wait_for_err("slapd starting");
  EXPECT_TRUE(eventually([&] { return two.run({"sesamectl", "maintain"}).status == 0; }));
  for (const char* daemon : {"sesame-asd", "sesame-kdsd", "sesame-pasd"}) two.start(daemon);

  // The first server's daemons are not running, so each krb5.conf has to lead to the second.
  one.must_run({"kpasswd", "alice"},
               "set before the second started\nby the first's file\nby the first's file\n");
  two.must_run({"kpasswd", "alice"}, "by the first's file\nby the second's file\nby the second's file\n");
  two.must_run({"kinit", "alice"}, "by the second's file\n");
  EXPECT_TRUE(one.admits("alice", "by the second's file"));
  expect_old_policy_to_be_noticed();

  two.daemons.clear();
  for (const char* daemon : {"sesame-asd", "sesame-kdsd", "sesame-pasd"}) one.start(daemon);
  two.must_run({"kinit", "alice"}, "by the second's file\n");
}

TEST_F(NewServer, IsRefusedWhenNoServerIdIsLeft) {
  one.must_run({"sesamectl", "store", "move", "ldap"});
  one.must_run({"ldapmodify", "-Y", "EXTERNAL", "-H", ldapi},
               "dn: cn=config\nchangetype: modify\nreplace: olcServerID\nolcServerID: 4095\n");
  EXPECT_REFUSED(add(), "no olcServerID above 4095");
}

constexpr const char* kClusterPolicy = R"(
users.alice.groups = ["staff"]
users.bob = {}
users.carol = {}
users.dave = {}
users.erin = {}
users.fay = {}
services."web/app.example.test".pvf = "app.example.test"
)";

class Cluster : public ::testing::Test {
 protected:
  Cluster() {
    connect();
    one.must_run(
        {"sesamectl", "init", one.folder.path(), "--realm", "EXAMPLE.TEST", "--host", "app.example.test"});
    one.apply(kClusterPolicy);
    for (const char* user : {"alice", "bob", "carol", "dave", "erin", "fay"})
      one.must_run({"sesamectl", "passwd", user}, kPassword);
    make_ldap_certificate(one.folder);
    for (const Host* host : {&two, &client})
      must_run({"cp", "-a", one.folder.path("."), host->folder.path()});

    for (const int n : {1, 2}) {
      Host& server = n == 1 ? one : two;
      const Words urls{cat("ldaps://10.0.3.", n), cat("ldaps://10.0.3.", 3 - n)};
      server.slapd = std::make_unique<Slapd>(
          one.folder, SlapdOptions{.urls = {urls[0]}, .id = n, .peer = urls[1], .prefix = server.enter()});
      server.folder.write("krb5.conf", replaced(client.folder.read("krb5.conf"), ":8800", ":88"));
      server.folder.write("sesame.toml",
                          cat(n == 1 ? "" : "store_kind = \"ldap\"\n", R"(realm = "EXAMPLE.TEST"
servers = { kds = ["127.0.0.1:88"], as = ["127.0.0.1:89"], pas = ["127.0.0.1:90"] }
lockout.attempts = 2
as = { listen = ["127.0.0.1:89"], metrics_listen = ["127.0.0.1:93"] }
kds = { listen = ["0.0.0.0:88"], metrics_listen = ["127.0.0.1:94"] }
pas = { listen = ["0.0.0.0:90"], metrics_listen = ["127.0.0.1:95"] }
)",
                              replaced(ldap_store_section(server.folder, urls), "3s", "1s")));
    }
    client.folder.write("sesame.toml", R"(realm = "EXAMPLE.TEST"
servers = { kds = ["10.0.1.2:88", "10.0.2.2:88"], pas = ["10.0.1.2:90", "10.0.2.2:90"] }
pvf.host = "app.example.test"
)");
    client.folder.write("krb5.conf", replaced(client.folder.read("krb5.conf"), "127.0.0.1:8800",
                                              "10.0.1.2\n kdc = 10.0.2.2"));
    EXPECT_TRUE(eventually([&] { return one.run({"sesamectl", "store", "move", "ldap"}).status == 0; }));
    for (Host* server : {&one, &two}) start(*server);
    client.start("sesame-pvfd");
    client.daemons.emplace_back(client.command({"sesame", "serve", kWeb})).wait_for_err("serving");
    EXPECT_TRUE(eventually([&] {
      return client.admits("alice", kPassword) && client.run({"sesame", "connect", kWeb}).status == 0;
    }));
  }

  void connect() const {
    for (const int n : {1, 2}) {
      const Host& server = n == 1 ? one : two;
      client.ip(cat("link add name s", n, " type veth peer name front netns ", server.holder.id(),
                    "\naddress add 10.0.", n, ".1/24 dev s", n, "\nlink set s", n, " up"));
      if (n == 1) one.ip(cat("link add name rear type veth peer name rear netns ", two.holder.id()));
      server.ip(cat("address add 10.0.", n, ".2/24 dev front\nlink set front up\naddress add 10.0.3.", n,
                    "/24 dev rear\nlink set rear up"));
    }
  }

  static void start(Host& server) {
    for (const char* daemon : {"sesame-asd", "sesame-kdsd", "sesame-pasd"}) server.start(daemon);
  }

  // "add" parts the servers without a word to either, and "delete" joins them again.
  void blackhole(std::string_view verb) const {
    one.ip(cat("route ", verb, " blackhole 10.0.3.2/32"));
    two.ip(cat("route ", verb, " blackhole 10.0.3.1/32"));
  }

  void expect_in_step() const {
    EXPECT_TRUE(eventually([&] {
      return one.run({"sesamectl", "status"}).status == 0;
    })) << one.run({"sesamectl", "status"}).err;
  }

  std::function<void()> logins() const {
    return [this] {
      must_run(client.command({"kinit", "alice"}, "load"), cat(kPassword, "\n"));
      must_run(client.command({"sesame", "login", "alice"}, "load"), kPassword);
      must_run(client.command({"sesame", "connect", kWeb}, "load"));
    };
  }

  static bool within_five_seconds(const std::function<bool()>& condition) {
    const auto deadline = std::chrono::steady_clock::now() + Seconds(5);
    bool is_late = false;
    eventually([&] { return (is_late = std::chrono::steady_clock::now() > deadline) || condition(); });
    return !is_late;
  }

  // Logs in at one server, and takes all that the service needs, so that only the PVF can refuse the login.
  bool log_in_at(const Host& server, const std::string& user, const std::string& cache) const {
    const Words there{"env", "KRB5CCNAME=" + client.folder.path(cache), "sesame"};
    if (server.run(there + Words{"login", user}, kPassword).status != 0) return false;
    server.run(there + Words{"connect", kWeb});  // Nothing listens there.
    return true;
  }

  Outcome connect_with(const std::string& cache) const {
    test::must_run({"cp", client.folder.path(cache), client.folder.path("copy")});
    return test::run(client.command({"sesame", "connect", kWeb}, "copy"));
  }

  void wait_until_pvf_refuses(const Words& caches) const {
    for (const std::string& cache : caches)
      EXPECT_TRUE(eventually([&] { return contains(connect_with(cache).err, "revoked"); })) << cache;
  }

  Host client{{"unshare", "-Urn"}};
  Host one{client.enter() + Words{"unshare", "-n"}};
  Host two{client.enter() + Words{"unshare", "-n"}};
};

TEST_F(Cluster, KillingEitherServerFailsNoLogin) {
  const Load load(logins());
  for (Host* server : {&one, &two}) {
    load.wait_for_round();
    server->daemons.pop_front();  // For a while the KDS answers that it has no AS.
    load.wait_for_round();
    server->daemons.clear();
    server->slapd->kill();
    load.wait_for_round();
    const Host& survivor = server == &one ? two : one;
    const std::string password = cat("set without ", server->slapd->url());
    survivor.must_run({"sesamectl", "passwd", "bob"}, password);
    EXPECT_TRUE(client.admits("bob", password));

    server->slapd->start();
    start(*server);
    expect_in_step();
    EXPECT_TRUE(server->admits("bob", password));
  }
  one.slapd->kill();
  load.wait_for_round();
  EXPECT_TRUE(one.admits("alice", kPassword));
  blackhole("add");  // Now the first server runs, but has no store at all.
  load.wait_for_round();
}

TEST_F(Cluster, ServerThatFallsSilentIsWaitedForOnceAndFailsNoLogin) {
  one.ip("route add blackhole 10.0.1.1/32");
  client.must_run({"env", "SESAME_TRACE=" + client.folder.path("trace"), "sesame", "login", "alice"},
                  kPassword);
  const std::string trace = client.folder.read("trace");
  ASSERT_NE(trace.find("at 10.0.1.2:88"), std::string::npos);
  EXPECT_EQ(trace.find("at 10.0.1.2:88"), trace.rfind("at 10.0.1.2:88"));
  client.must_run({"sesame", "connect", kWeb});
}

TEST_F(Cluster, PasswordsLockoutsRevocationsAndKeysReachTheOtherServer) {
  two.must_run({"sesamectl", "passwd", "bob"}, "a new password");
  EXPECT_TRUE(within_five_seconds([&] {
    return contains(one.must_run({"sesamectl", "user", "show", "bob"}), "version 2");
  }));
  EXPECT_TRUE(one.admits("bob", "a new password"));

  EXPECT_FALSE(one.admits("carol", "wrong") || one.admits("carol", "wrong again"));
  EXPECT_TRUE(within_five_seconds([&] {
    return contains(two.must_run({"sesamectl", "user", "show", "carol"}), "locked_until");
  }));
  EXPECT_REFUSED(two.run({"sesame", "login", "carol"}, kPassword), "is locked");

  ASSERT_TRUE(client.admits("dave", kPassword));
  client.must_run({"sesame", "connect", kWeb});
  two.must_run({"sesamectl", "revoke", "dave"});
  EXPECT_TRUE(within_five_seconds([&] { return client.run({"sesame", "connect", kWeb}).status == 1; }));

  const Load load(logins());
  two.must_run({"sesamectl", "maintain"});
  for (const char* key : {"pas", "service-master"}) {
    one.must_run({"sesamectl", "key", "prepare", key});
    EXPECT_REFUSED(one.run({"sesamectl", "key", "activate", key}), "does not have the prepared key yet");
    must(replace_secret_file(two.folder.path("keys/service.master"),
                             bytes_of(one.folder.read("keys/service.master"))));
    two.must_run({"sesamectl", "maintain"});
    EXPECT_TRUE(eventually([&] {  // `activate` waits only for its own server's daemons.
      const std::string metrics =
          two.must_run({"curl", "--silent", "--noproxy", "*", "http://127.0.0.1:95/metrics"});
      return metrics.find("\nsesame_files_current 1") != std::string::npos;
    }));
    one.must_run({"sesamectl", "key", "activate", key});
  }
  one.daemons.clear();
  load.wait_for_round();
}

TEST_F(Cluster, PartitionHealsByItselfLosesNoChangeAndUndoesNoDisableOrRevocation) {
  one.must_run({"sesamectl", "enroll", "fay", one.folder.path("fay.pem")});
  expect_in_step();
  must_run(two.command({"kinit", "erin"}, "erin"), cat(kPassword, "\n"));
  const Load load(logins());
  blackhole("add");

  one.apply(replaced(replaced(kClusterPolicy, "users.dave = {}", "users.both = {}"), "users.carol = {}",
                     "users.carol.disabled = true"),
            {"--prune"});
  one.must_run({"sesamectl", "passwd", "bob"}, "from the first");
  one.must_run({"sesamectl", "passwd", "fay"}, "the earlier one");
  one.must_run({"sesamectl", "unenroll", "fay"});
  one.must_run({"sesamectl", "revoke", "erin"});
  // Each of these is later, and is made in ignorance of those.
  two.apply(
      "users.new = {}\nusers.both.groups = [\"second\"]\nusers.carol.groups = [\"g\"]\nusers.dave.groups = "
      "[\"g\"]\n"
      "users.erin.groups = [\"g\"]\n");
  for (const char* user : {"new", "both", "fay", "dave"})
    two.must_run({"sesamectl", "passwd", user}, "from the second");
  EXPECT_FALSE(two.admits("bob", "from the first"));
  EXPECT_REFUSED(one.run({"sesamectl", "status"}), "ldaps://10.0.3.2");
  EXPECT_REFUSED(one.run({"sesamectl", "key", "prepare", "krbtgt"}), "not in step");
  load.wait_for_round();

  blackhole("delete");
  expect_in_step();
  EXPECT_EQ(one.must_run({"sesamectl", "export"}), two.must_run({"sesamectl", "export"}));
  for (const Host* server : {&one, &two}) {
    EXPECT_TRUE(server->admits("bob", "from the first"));
    for (const char* user : {"new", "both", "fay"})
      EXPECT_TRUE(server->admits(user, "from the second")) << user;
    EXPECT_REFUSED(server->run({"sesame", "login", "carol"}, kPassword), "is disabled");
    EXPECT_REFUSED(server->run({"sesame", "login", "dave"}, "from the second"), "is unknown");
    EXPECT_FALSE(contains(server->must_run({"sesamectl", "user", "show", "fay"}), "certificates"));
    EXPECT_REFUSED(server->run({"env", "KRB5CCNAME=" + two.folder.path("erin"), "kvno", kWeb}), "revoked");
  }
  two.apply("users.carol = {}\n");
  EXPECT_TRUE(within_five_seconds([&] { return one.admits("carol", kPassword); }));
}

TEST_F(Cluster, LoginsOfBothSidesEndWhenAPartitionHealsThoughTheOtherSideWroteLater) {
  ASSERT_TRUE(log_in_at(two, "erin", "before"));
  EXPECT_EQ(connect_with("before").status, 0);
  blackhole("add");
  two.apply("users.erin.disabled = true");
  one.apply("users.erin.groups = ['more']");
  ASSERT_TRUE(log_in_at(one, "erin", "far side"));
  EXPECT_EQ(connect_with("far side").status, 0);

  blackhole("delete");
  expect_in_step();
  for (const char* cache : {"before", "far side"}) {
    EXPECT_TRUE(within_five_seconds([&] { return connect_with(cache).status != 0; }));
    EXPECT_REFUSED(connect_with(cache), "revoked");
  }
  EXPECT_CONTAINS(client.daemons.back().err(), "revoked");
}

// A cluster that is put through logins, changes and faults. The first server is the one that is restored.
class FaultyCluster : public Cluster {
 protected:
  FaultyCluster() {
    one.slapd->kill();
    must_run({"cp", one.slapd->database_file(), backup});
    one.slapd->start();
  }

  void take_step(Host& server, const std::string& user, std::size_t choice, const std::string& name) {
    if (choice < 3 && log_in_at(server, user, name)) alive[user].push_back(name);
    if ((choice == 3 || choice == 4) && server.run({"sesamectl", "revoke", user}).status == 0)
      revoked = revoked + std::exchange(alive[user], {});
    if (choice == 5) {
      server.run({"sesamectl", "apply",
                  server.folder.write("step.toml", cat("users.", user, ".groups = ['", name, "']"))});
    }
    if (choice == 6 || choice == 7)
      blackhole(std::exchange(is_partitioned, !is_partitioned) ? "delete" : "add");
    if (choice >= 8) kill_and_start(server, choice == 9 && &server == &one);
  }

  void heal() {
    if (std::exchange(is_partitioned, false)) blackhole("delete");
  }

  void kill_and_start(Host& server, bool restores) {
    if (restores) {  // A revocation that nobody else has heard of would be lost for good.
      heal();
      wait_until_pvf_refuses(revoked);
    }
    server.daemons.clear();
    server.slapd->kill();
    if (restores) must_run({"cp", backup, one.slapd->database_file()});
    server.slapd->start();
    start(server);
  }

  bool refuses_renewal(const Host& server, const std::string& cache) const {
    return contains(server.run({"env", "KRB5CCNAME=" + client.folder.path(cache), "kinit", "-R"}).err,
                    "revoked");
  }

  std::string backup = one.folder.path("data.mdb");
  std::map<std::string, Words> alive;
  Words revoked;
  bool is_partitioned = false;
};

TEST_F(FaultyCluster, LeavesNoRevokedLoginAliveAndLetsAFreshOneIn) {
  const std::array users{"bob", "carol"};
  std::mt19937 random(4);  // NOLINT(*-msc*, *-random-generator-seed): the run must repeat.
  for (int step = 0; step < 24; ++step) {
    Host& server = random() % 2 == 0 ? one : two;
    const std::string user = users.at(random() % users.size());
    take_step(server, user, random() % 10, cat("step", step));
  }
  heal();
  expect_in_step();

  ASSERT_GE(revoked.size(), 2U);
  wait_until_pvf_refuses(revoked);
  for (const std::string& cache : revoked) {
    EXPECT_TRUE(eventually([&] { return refuses_renewal(one, cache) && refuses_renewal(two, cache); }))
        << cache;
  }
  for (const char* user : users) {
    EXPECT_TRUE(
        eventually([&] { return log_in_at(two, user, "fresh") && connect_with("fresh").status == 0; }));
  }
}

}  // namespace
}  // namespace sesame::test
