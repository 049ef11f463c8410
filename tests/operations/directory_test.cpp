// Groups and roles from an organisation's own directory.
#include "services/store/directory.hpp"

#include <gtest/gtest.h>
#include <poll.h>

#include <csignal>

#include "libbase/causes/pac.hpp"
#include "libtoken/client/login.hpp"
#include "services/pas/pas_session.hpp"
#include "services/probe/probe.hpp"
#include "services/revocation/revocations.hpp"
#include "services/runtime/listeners.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {
namespace {

using store::Directory;
using store::Names;

constexpr const char* kAliceDn = "uid=alice,ou=people,o=sesame";
constexpr int kManyGroups = 60;

std::string person(const std::string& rdn, const std::string& uid) {
  return cat("dn: ", rdn,
             ",ou=people,o=sesame\nobjectClass: person\nobjectClass: uidObject\ncn: x\nsn: x\nuid: ", uid,
             "\n\n");
}

std::string group(const std::string& name, const Names& members, const char* unit = "groups") {
  return cat("dn: cn=", name, ",ou=", unit, ",o=sesame\nobjectClass: groupOfNames\ncn: ", name,
             "\nmember: ", join(members, "\nmember: "), "\n\n");
}

std::string organisation() {
  std::string entries;
  for (const char* unit : {"people", "groups", "roles"}) {
    entries += cat("dn: ou=", unit, ",o=sesame\nobjectClass: organizationalUnit\nou: ", unit, "\n\n");
  }
  for (const char* uid : {"alice", "many", "deep", "twin", "a*)(x"}) entries += person(cat("uid=", uid), uid);
  entries += person("cn=x", "twin");
  for (int i = 0; i < 40; ++i) {
    entries += group(cat("d", i),
                     {i == 0 ? "uid=deep,ou=people,o=sesame" : cat("cn=d", i - 1, ",ou=groups,o=sesame")});
  }
  entries += group("Team", {kAliceDn, "cn=company,ou=groups,o=sesame"});
  entries += group("division", {"cn=team,ou=groups,o=sesame"}) +
             group("company", {"cn=division,ou=groups,o=sesame"});
  entries += group("admins@OTHER.TEST", {kAliceDn}) + group("odd", {"uid=a*)(x,ou=people,o=sesame"});
  entries +=
      group("auditor", {"cn=company,ou=groups,o=sesame"}, "roles") + group("undefined", {kAliceDn}, "roles");
  for (int i = 0; i < kManyGroups; ++i) entries += group(cat("g", i), {"uid=many,ou=people,o=sesame"});
  entries += group("last", {"cn=g9,ou=groups,o=sesame", cat("cn=g", kManyGroups - 1, ",ou=groups,o=sesame")});
  return entries +
         "dn: cn=unix,ou=groups,o=sesame\nobjectClass: posixGroup\ncn: unix\ngidNumber: 1\nmemberUid: "
         "alice\n";
}

class Privileges : public ::testing::Test {
 protected:
  Privileges() {
    make_ldap_certificate(folder);
    slapd = serve("size.soft=10 size.hard=10 size.prtotal=unlimited");
    section = cat("\n[directory]\nurls = [\"", slapd->url(), "\"]\nauthority = \"", folder.path("server.pem"),
                  "\"\nreader_password_file = \"", folder.write("password", "READER-PASSWORD\n"), R"("
reader = "cn=reader,o=sesame"
user_base = "ou=people,o=sesame"
group_base = "ou=groups,o=sesame"
role_base = "ou=roles,o=sesame"
page_size = 7
cache_lifetime = "0s"
timeout = "3s"
)");
    settings = must(Settings::load(folder.write("sesame.toml", "realm = \"R\"" + section))).directory;
  }

  std::unique_ptr<Slapd> serve(const std::string& size_limit) {
    port = ports.spare();
    plain_port = ports.spare();
    const Names urls{cat("ldaps://127.0.0.1:", port), cat("ldaps://127.0.0.2:", port),
                     cat("ldap://127.0.0.1:", plain_port)};
    return std::make_unique<Slapd>(folder, SlapdOptions{urls, 1, organisation(), "", size_limit});
  }

  Result<Names> groups_of(const std::string& user) const {
    TRY_ASSIGN(found, Directory(settings).memberships_of(user));
    return found.groups;
  }

  TemporaryFolder folder;
  Ports ports;
  std::uint16_t port = 0;
  std::uint16_t plain_port = 0;
  std::unique_ptr<Slapd> slapd;
  std::string section;
  Settings::Directory settings;
  const Names alices{"Team", "company", "division"};
};

TEST_F(Privileges, MakeAdministratorsAndProtectThem) {
  Domain domain({.policy = R"(
    users = { alice = {}, many = {}, twin = {}, unlisted = {} }
    administrators.team = { groups = ["Team"], may = ["unlock"] }
    administrators.others = { groups = ["g1"], may = ["show"] })",
                 .starts = false});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + section);
  for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::admin}) domain.start(daemon);
  const Shell alice = domain.kinit("alice");
  const auto unlock = [&](const char* user) {
    return alice.run({"sesamectl", "--remote", "user", "unlock", user}, kPassword);
  };
  EXPECT_EQ(unlock("unlisted").err, "");
  EXPECT_REFUSED(unlock("many"), "protected");
  EXPECT_REFUSED(unlock("twin"), "2 users named");
  slapd->kill();
  EXPECT_REFUSED(unlock("unlisted"), "no answer from its LDAP directory");
  domain.set_password("unlisted");
}

TEST_F(Privileges, AreEveryGroupOnceThroughCyclesAndPages) {
  EXPECT_EQ(must(groups_of("alice")), alices);
  EXPECT_EQ(must(Directory(settings).memberships_of("alice")).roles, (Names{"auditor", "undefined"}));
  EXPECT_EQ(must(groups_of("many")).size(), kManyGroups + 1U);
  settings.membership = {"memberUid"};
  EXPECT_EQ(must(groups_of("alice")), Names{"unix"});
}

TEST_F(Privileges, AreThoseOfExactlyOneUserOfExactlyThatName) {
  EXPECT_EQ(must(groups_of("a*)(x")), Names{"odd"});
  for (const char* near : {"*", "al*", "x)(uid=alice", "ALICE", "alice "}) {
    EXPECT_FAILS(groups_of(near), cause::not_granted, "has no user");
  }
  EXPECT_FAILS(groups_of("twin"), cause::not_granted, "2 users");
  settings.ignore_case = true;
  settings.allow_unlisted_users = true;
  EXPECT_EQ(must(groups_of("ALICE")), alices);
  EXPECT_EQ(must(groups_of("nobody")), Names{});
}

TEST_F(Privileges, ThatWereCutShortAreAFailure) {
  EXPECT_FAILS(groups_of("deep"), cause::limit_exceeded, "nested more than 32 deep");
  settings.group_base = "ou=gone,o=sesame";
  EXPECT_FAILS(groups_of("alice"), cause::directory_failure, "No such object");
  settings.group_base = "ou=groups,o=sesame";
  const auto stingy = serve("10");
  settings.urls = {stingy->url()};
  EXPECT_FAILS(groups_of("many"), cause::directory_failure, "Size limit exceeded");
}

TEST_F(Privileges, ComeOnlyOverVerifiedTlsAndARealBind) {
  const Settings::Directory good = settings;
  settings.urls = {cat("ldap://127.0.0.1:", plain_port)};
  EXPECT_EQ(must(groups_of("alice")), alices);  // The server takes nothing in the clear.
  settings.urls = {cat("ldaps://127.0.0.2:", port)};
  EXPECT_OK(probe::check_listening(
      {"127.0.0.2", port}));  // The same server, by a name that it has no certificate for.
  EXPECT_FAILS(groups_of("alice"), cause::directory_failure, "does not verify");

  make_ldap_certificate(folder, "stranger");
  folder.write("sesame.toml", "realm = \"R\"" + replaced(section, "server.pem", "stranger.pem"));
  const Shell lax =
      Shell().with("SESAME_CONFIG", folder.path("sesame.toml")).with("LDAPTLS_REQCERT", "never");
  EXPECT_REFUSED(
      lax.with("LDAPTLS_CACERTDIR", folder.path()).run({"sesamectl", "directory", "show", "alice"}),
      "does not verify");
  settings.authority = folder.path("stranger.pem");
  settings.urls = {cat("ldap://127.0.0.1:", plain_port)};
  EXPECT_FAILS(groups_of("alice"), cause::directory_failure, "cannot start TLS");

  settings = good;
  folder.write("password", "\n");
  EXPECT_FAILS(groups_of("alice"), cause::directory_failure, "holds no password");
  folder.write("password", "mistyped");
  const auto refused = groups_of("alice");
  ASSERT_FAILS(refused, cause::directory_failure, "Invalid credentials");
  EXPECT_EQ(refused.error().message.find("mistyped"), std::string::npos);
}

// The password is wrong, so a bind that was sent would end in "Invalid credentials".
// Returns a configuration under which OpenSSL speaks only one version, such as "TLS1.0".
std::string openssl_limited_to(const std::string& version) {
  const std::string name = version == "TLS1.0" ? "TLSv1" : replaced(version, "TLS", "TLSv");
  return cat("openssl_conf = top\n[top]\nssl_conf = ssl\n[ssl]\nsystem_default = tls\n[tls]\n",
             "CipherString = DEFAULT:@SECLEVEL=0\nMinProtocol = ", name, "\nMaxProtocol = ", name, "\n");
}

TEST_F(Privileges, AndTheStoreRefuseTlsBeforeVersion12WithoutBinding) {
  // OpenLDAP is built with GnuTLS on Debian 12, and with OpenSSL on Debian 13.
  const bool has_gnutls = contains(must_run({"ldd", "/usr/sbin/slapd"}), "libgnutls");
  for (const std::string version : {"TLS1.0", "TLS1.1", "TLS1.2"}) {
    const Names urls{cat("ldaps://127.0.0.1:", ports.spare()), cat("ldap://127.0.0.1:", ports.spare())};
    const Slapd server(
        folder,
        {.urls = urls,
         .prefix = {"env", "OPENSSL_CONF=" + folder.write("openssl.cnf", openssl_limited_to(version))},
         .tls_priorities = has_gnutls ? "NORMAL:-VERS-ALL:+VERS-" + version : ""});
    std::string refusal = has_gnutls ? "it speaks " + version : "alert protocol version";
    if (version == "TLS1.2") refusal = "Invalid credentials";
    for (const std::string& url : urls) {
      const std::string store_section = "\nstore_kind = 'ldap'\n" + ldap_store_section(folder, {url});
      for (const char* file : {"password", "keys/ldap-reader.password"}) folder.write(file, "mistyped");
      settings.urls = {url};
      EXPECT_FAILS(groups_of("alice"), cause::directory_failure, refusal) << url;
      const Settings domain =
          must(Settings::load(folder.write("sesame.toml", "realm = 'R'" + store_section)));
      EXPECT_FAILS(store::Store::open(domain, store::Access::read), cause::directory_failure, refusal) << url;
    }
  }
}

TEST_F(Privileges, ComeFromTheNextServerWhenOneHangsOrDies) {
  const auto second = serve("unlimited");
  settings.urls.push_back(second->url());
  settings.timeout = Seconds(1);
  Directory connected(settings);
  EXPECT_OK(connected.check());
  slapd->process().signal(SIGSTOP);
  EXPECT_EQ(must(connected.memberships_of("alice")).groups, alices);
  EXPECT_EQ(must(groups_of("alice")), alices);  // This one hangs in the handshake.
  slapd->kill();
  second->kill();
  EXPECT_FAILS(connected.memberships_of("alice"), cause::directory_failure, slapd->url());
}

TEST_F(Privileges, AreCachedForABoundedTimeAndNumber) {
  settings.cache_size = 1;
  settings.cache_lifetime = Seconds(3600);
  Directory small(settings);
  settings.cache_lifetime = Seconds(1);
  Directory brief(settings);
  must(brief.memberships_of("alice"));
  must(small.memberships_of("a*)(x"));
  must(small.memberships_of("alice"));
  slapd->kill();
  EXPECT_EQ(must(small.memberships_of("alice")).groups, alices);
  EXPECT_FAILS(small.memberships_of("a*)(x"), cause::directory_failure);
  EXPECT_TRUE(
      eventually([&] { return brief.memberships_of("alice").failed_with(cause::directory_failure); }));
}

TEST_F(Privileges, ReachThePacAndAnOutageYieldsNone) {
  Domain domain({.policy = "users.alice.groups = [\"local\"]\nroles.auditor = {}\n", .starts = false});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + section);
  for (const Daemon daemon : {Daemon::as, Daemon::kds, Daemon::pas}) domain.start(daemon);
  const std::string shown = domain.login("alice").must_run({"sesame", "show"});
  EXPECT_CONTAINS(shown, "local, Team, company, division");
  EXPECT_CONTAINS(shown, "auditor");
  EXPECT_REFUSED(domain.shell().run({"sesame", "login", "alice", "--role", "undefined"}, kPassword),
                 "does not hold the role");

  slapd->kill();
  EXPECT_REFUSED(domain.shell().run({"sesame", "login", "alice"}, kPassword),
                 "no answer from its LDAP directory");
  EXPECT_TRUE(domain.audited(Daemon::pas, cause::directory_failure, slapd->url()));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "status"}), "sesame-pasd: no LDAP server will do");
}

TEST_F(Privileges, BindTicketsAndAnOutageRefusesOnlyTheDecisionsThatNeedThem) {
  Domain domain({.starts = false});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + section);
  domain.apply(cat(kPolicy, R"(
    [services."host/team"]
    [services."host/staff"]
    [services."host/closed"]
    [rules]
    team = { services = ["host/team"], groups = ["Team"] }
    staff = { services = ["host/staff"], groups = ["staff"] }
    closed = { services = ["host/closed"], groups = ["odd"] })"));
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  const Shell alice = domain.kinit("alice");
  alice.must_run({"kvno", "host/team"});
  domain.shell("direct").must_run({"kinit", "-S", "host/team", "alice"}, kPassword);
  EXPECT_REFUSED(alice.run({"kvno", "host/closed"}), "KDC policy rejects");
  EXPECT_CONTAINS(alice.must_run({"sesamectl", "who-can", "host/team"}), "name: alice");

  slapd.reset();
  domain.kinit("alice").must_run({"kvno", "host/staff", kHost});
  EXPECT_EQ(alice.run({"kvno", "host/team"}).status, 1);
  EXPECT_EQ(domain.audit(Daemon::kds).back()["reason"], "directory_failure");
}

TEST_F(Privileges, OfARoleThatIsHeldThroughTheDirectoryAreRevokedWithTheRole) {
  Domain domain({.policy = replaced(kPolicy, R"(["clerk", "auditor"])", R"(["clerk"])"), .starts = false});
  domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") + section);
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  const Shell alice = domain.login("alice", {"--role", "auditor"});
  const std::string service_port = cat(domain.spare_port());
  const auto server = domain.shell().start({"sesame", "serve", kLedger, "--port", service_port});
  server->wait_for_err("serving");
  const Shell::Arguments connect{"sesame", "connect", kLedger, "--port", service_port};
  alice.must_run(connect);

  domain.edit("domain.toml", "ledger-read", "ledger-write");
  domain.shell().must_run({"sesamectl", "apply"});
  EXPECT_TRUE(eventually([&] { return contains(alice.run(connect).err, "revoked"); }));
  alice.must_run(connect);
  server->wait_for_out("ledger-write");
}

// The PAS is held between reading the account and signing, while it asks the directory.
TEST_F(Privileges, TakenAwayWhileAPacIsBeingIssuedDoNotLastInIt) {
  Domain domain({.starts = false});
  const Endpoint silent{"127.0.0.1", ports.spare()};

  domain.folder().write("server.pem", folder.read("server.pem"));
  domain.folder().write(
      "sesame.toml",
      cat(domain.folder().read("sesame.toml"), ldap_store_section(domain.folder(), {slapd->url()}),
          replaced(section, "urls = [", cat("urls = [\"ldaps://", silent.text(), "\", "))));
  const Slapd roomy(folder, {{cat("ldaps://127.0.0.1:", ports.spare())}});
  domain.edit("sesame.toml", cat("[\"", slapd->url()), cat("[\"", roomy.url()));
  domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  const Shell alice = domain.kinit("alice");
  const Settings moved = must(Settings::load(domain.settings().path));
  const auto writer = must(store::Store::open(moved, store::Access::write));
  const store::Account account = must(writer->account("alice")).value();

  std::unique_ptr<Process> asking;
  {
    const runtime::Listener listener = must(runtime::listen_on(silent, false));
    asking = alice.start({"sesame", "show"});
    pollfd watched{listener.socket.get(), POLLIN, 0};
    ASSERT_EQ(poll(&watched, 1, 60'000), 1);
    must(writer->transaction(store::Access::write, [&] {
      must(writer->put_account(account, {{"staff"}, {"clerk"}}));
      return store::revoke(*writer, account, moved, current_time());
    }));
    // The revocation shows that the PAS has the change.
    ASSERT_TRUE(eventually(
        [&] { return file_stamp(domain.folder().path("pvf-state/revocations.EXAMPLE.TEST")).has_value(); }));
  }
  EXPECT_CONTAINS(asking->wait().out, "group: staff, Team");

  // A PAS that has no copy of the store searches it, and so does not see one state of it.
  access::RuleCache rules;
  pas::PublishedState published(moved, {});
  alice.enter();
  client::Login login = must(client::Login::open(must(client::Cache::by_default())));
  const rpc::Call call(must(login.ticket_for(moved, krb::Principal::pas(moved.realm))),
                       rpc::Operation::get_pac, der::encode(rpc::PacRequest()), current_time());
  const auto take_away = [&](const std::string&) -> Result<store::Memberships> {
    must(writer->transaction(store::Access::write, [&] {
      must(writer->put_account(account, {{}, {"clerk"}}));
      return store::revoke(*writer, account, moved, current_time());
    }));
    return store::Memberships();
  };
  const runtime::Peer peer;
  runtime::BlockingPool pool(1);
  const runtime::Request request{call.message(), peer, current_time(), runtime::SteadyClock::now(), pool};
  const Secret reply = must(call.open_reply(
      must(must(pas::PasSession::open(moved, rules, published))->answer(request, take_away)).reply.view()));
  const auto issued =
      must(der::decode<pac::GeneralisedCertificate>(must(der::decode<rpc::IssuedPac>(reply.view())).pac));
  const pac::Privileges privileges = must(pac::Claims::of(issued)).privileges;
  ASSERT_EQ(privileges.groups, Names{"staff"});
  EXPECT_FAILS(stored_revocations(*writer)->check_pac(must(pac::PacStanding::of(issued, privileges)).value()),
               cause::pac_revoked);
}

class ActiveDirectory : public ::testing::Test {
 protected:
  Settings::Directory serve(const std::string& fault) {
    server.emplace(
        Names{"python3", in_source("tests/operations/ranging_directory.py"), folder.path("socket"), fault});
    server->wait_for_out("ready");
    return {{{"ldapi://" + replaced(folder.path("socket"), "/", "%2f")}, "", Seconds(10)},
            {"cn=reader", folder.write("password", "x")},
            "ou=people,dc=ad",
            "user",
            "sAMAccountName",
            "ou=groups,dc=ad",
            "",
            {"memberOf"},
            true};
  }

  TemporaryFolder folder;
  std::optional<Process> server;
};

TEST_F(ActiveDirectory, RangedValuesAreReadWhole) {
  const Settings::Directory settings = serve("");
  EXPECT_EQ(must(Directory(settings).memberships_of("alice")).groups,
            (Names{"G0", "G1", "G2", "G3", "G4", "Top, Inc"}));
  const auto found =
      must(ldap::Client(settings, settings.reader)
               .search({.base = "CN=G0,OU=Groups,DC=ad", .is_subtree = false, .attributes = {"member"}}));
  EXPECT_EQ(found.at(0).values("member").size(), 7U);
}

TEST_F(ActiveDirectory, RangeWithAGapIsAFailure) {
  EXPECT_FAILS(Directory(serve("gap")).memberships_of("alice"), cause::directory_failure, "have a gap");
}

TEST(LdapSettings, TakeNothingThatCouldChangeAFilterOrNameASecondServer) {
  const TemporaryFolder folder;
  const auto load = [&](std::string_view text) {
    return Settings::load(folder.write("s", cat("realm = \"R\"\n", text)));
  };
  EXPECT_FAILS(load("directory.user_attribute = \"uid=*)(cn\""), cause::bad_settings,
               "not the name of an LDAP attribute");
  EXPECT_FAILS(load("directory.urls = [\"ldapi://x ldap://y\"]"), cause::bad_settings,
               "is not like ldaps://");
  EXPECT_FAILS(load("directory.urls = [\"ldaps://x\"]"), cause::bad_settings,
               "needs a value for 'group_base'");
  EXPECT_FAILS(load("store_kind = \"ldap\""), cause::bad_settings, "needs a [store.ldap] section");
  EXPECT_FAILS(load("store_kind = \"LDAP\""), cause::bad_settings, "one of: sqlite, ldap");
}

}  // namespace
}  // namespace sesame::test
