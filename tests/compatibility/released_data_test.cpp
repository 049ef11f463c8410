// What each release's own programs wrote opens whole with this code. `write-fixtures` made the files under
// releases/, and every program here runs at the time at which they were made, so that they never expire.
#include <filesystem>
#include <regex>
#include <sstream>

#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> releases() {
  return {"d54c0d1"};
}

// These two are as `write-fixtures` has them.
constexpr const char* kFolderWhenWritten = "/srv/sesame";
constexpr int kPortBaseWhenWritten = 8800;

constexpr const char* kDefaultMechanism = "1.3.12.0.235.4.3.5";

// A copy of one release's fixtures.
class Release {
 public:
  explicit Release(std::string_view commit) {
    fs::copy(in_source(cat("tests/compatibility/releases/", commit)), folder.path(),
             fs::copy_options::recursive);
    for (const fs::directory_entry& entry : fs::recursive_directory_iterator(folder.path())) {
      fs::permissions(entry, fs::perms::group_all | fs::perms::others_all, fs::perm_options::remove);
    }
    for (const char* empty : {"domain/log", "domain/run"}) fs::create_directory(folder.path(empty));
    const Instant written = from_unix(std::stoll(folder.read("written")));
    shell = Shell()
                .at_time(written + Seconds(10))
                .with("SESAME_CONFIG", folder.path("domain/sesame.toml"))
                .with("KRB5_CONFIG", folder.path("domain/krb5.conf"))
                .with("GSS_MECH_CONFIG", folder.path("domain/gss-mech.conf"))
                .with("KRB5_KTNAME", folder.path("absent.keytab"))
                .with("KRB5RCACHEDIR", folder.path());
    adapt("domain");
  }

  // Gives a domain's or a host's folder this test's ports and paths.
  void adapt(const std::string& name) const {
    for (const char* file : {"sesame.toml", "krb5.conf", "gss-mech.conf", "gss-interposer.conf"}) {
      std::string text = folder.read(cat(name, "/", file));
      for (int offset = 0; offset < 10; ++offset) {
        const std::regex port(cat(":", kPortBaseWhenWritten + offset, "\\b"));
        text = std::regex_replace(text, port, cat(":", ports.base() + offset));
      }
      text = std::regex_replace(text, std::regex(cat(kFolderWhenWritten, "/lib")), built("lib"));
      folder.write(cat(name, "/", file),
                   std::regex_replace(text, std::regex(kFolderWhenWritten), folder.path()));
    }
  }

  void start(Daemon daemon) {
    daemons.push_back(shell.start({program_of(daemon), "--one-user", "--ready-fd", "1"}));
    daemons.back()->wait_for_out("\n");
  }

  void start_all() {
    const auto before = file_stamp(folder.path("domain/pvf-state/briefing"));
    for (const Daemon daemon : kDaemons) start(daemon);
    ASSERT_TRUE(eventually([&] { return file_stamp(folder.path("domain/pvf-state/briefing")) != before; }));
  }

  Shell with_cache(const std::string& name) const {
    return shell.with("KRB5CCNAME", folder.path(name + ".ccache"));
  }

  static Shell::Arguments script(Shell::Arguments arguments) {
    arguments.insert(arguments.begin(), {"/usr/bin/python3", in_source("tests/compatibility/contexts.py")});
    return arguments;
  }

  TemporaryFolder folder;
  Ports ports;
  Shell shell;
  std::unique_ptr<Slapd> slapd;
  std::vector<std::unique_ptr<Process>> daemons;
};

void keep_folder(Release& /*release*/) {}

void restore_backup(Release& release) {
  fs::remove_all(release.folder.path("domain"));
  release.shell.must_run(
      {"sesamectl", "restore", release.folder.path("domain.backup"), release.folder.path("domain")});
  release.adapt("domain");
}

void load_ldif(Release& release) {
  const TemporaryFolder& folder = release.folder;
  fs::remove_all(folder.path("domain/store"));
  fs::create_directory(folder.path("domain/store"));
  for (const char* file : {"server.pem", "server.key"}) folder.write(file, folder.read(cat("ldap/", file)));
  const std::string url = cat("ldaps://127.0.0.1:", release.ports.spare());
  release.slapd = std::make_unique<Slapd>(
      folder, SlapdOptions{.urls = {url}, .more_entries = folder.read("ldap/store.ldif")});
  folder.write("domain/sesame.toml", cat("store_kind = 'ldap'\n", folder.read("domain/sesame.toml"),
                                         ldap_store_section(folder, {url})));
  for (const char* file : {"server.pem", "keys/ldap-reader.password", "keys/ldap-writer.password"})
    folder.write(cat("domain/", file), folder.read(file));
}

struct StoredForm {
  const char* name;
  void (*open)(Release&);

  friend std::ostream& operator<<(std::ostream& out, const StoredForm& form) { return out << form.name; }
};

class ReleasedDomain : public ::testing::TestWithParam<std::tuple<std::string, StoredForm>> {
 protected:
  ReleasedDomain() { std::get<1>(GetParam()).open(release); }

  Release release{std::get<0>(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Releases, ReleasedDomain,
                         ::testing::Combine(::testing::ValuesIn(releases()),
                                            ::testing::Values(StoredForm{"Folder", keep_folder},
                                                              StoredForm{"Backup", restore_backup},
                                                              StoredForm{"Ldap", load_ldif})),
                         [](const auto& each) {
                           return cat(std::get<0>(each.param), std::get<1>(each.param).name);
                         });

// A later release may add fields, but keeps each one that there was.
TEST_P(ReleasedDomain, CommandsReportWhatTheReleaseDid) {
  std::istringstream reports(release.folder.read("reports.tsv"));
  int count = 0;
  for (std::string command, json; std::getline(reports, command, '\t') && std::getline(reports, json);
       ++count) {
    std::istringstream words(cat("sesamectl ", command, " --json"));
    Fields reported = fields_of(release.shell.must_run({std::istream_iterator<std::string>(words), {}}));
    for (const auto& [field, value] : fields_of(json))
      EXPECT_EQ(reported[field], value) << command << ": " << field;
  }
  EXPECT_GE(count, 18);

  Fields changes = fields_of(release.shell.must_run({"sesamectl", "apply", "--prune", "--json"}));
  for (const char* kind : {"added", "changed", "removed"}) EXPECT_EQ(changes.at(kind), "") << kind;
}

TEST_P(ReleasedDomain, PasswordsKeysAndRevocationsHold) {
  const TemporaryFolder& folder = release.folder;
  release.start_all();
  const Shell fresh = release.with_cache("fresh");
  fresh.must_run({"kinit", "-k", "-t", folder.path("host.keytab"), kHost});
  fresh.must_run({"kinit", "jörg"}, kPassword);
  EXPECT_CONTAINS(fresh.must_run({"kvno", "-k", folder.path("host.keytab"), kHost}), "keytab entry valid");
  EXPECT_EQ(
      fields_of(fresh.must_run(Release::script({"call", kDefaultMechanism})))["urn:sesame:audit-identity"],
      "e-17");

  release.with_cache("alice").must_run({"kinit", "-R"});
  EXPECT_REFUSED(release.with_cache("carol").run(Release::script({"call", kDefaultMechanism})), "revoked");

  const auto call_with = [&](const char* identity) {
    return fresh.with("SESAME_IDENTITY", folder.path(identity))
        .run(Release::script({"call", "1.3.12.0.235.4.6.5"}));
  };
  EXPECT_CONTAINS(call_with("alice.pem").out, "alice@EXAMPLE.TEST");
  EXPECT_REFUSED(call_with("carol.pem"), "revoked");

  release.shell.must_run({"sesamectl", "host", "install", folder.path("far.host"), folder.path("far")});
  fresh.must_run(
      {"kinit", "-k", "-t", folder.path("far/keys/pvf.keytab"), "pvf/far.example.test/EXAMPLE.TEST"});
}

TEST_P(ReleasedDomain, NewFeaturesAreOffUntilTheyAreEnabled) {
  const auto reported = [&](Shell::Arguments command) {
    command.emplace_back("--json");
    return fields_of(release.shell.run(command).out);
  };
  EXPECT_EQ(reported({"sesamectl", "status"}).at("features off"),
            "authenticated-relay,scoped-logins,bounded-forwarding,reset-ends-logins,lockout-by-source,"
            "follow-directory,security-groups,authority-constraints");
  EXPECT_EQ(reported({"sesamectl", "feature", "list"}).at("0.enabled"), "false");
  EXPECT_REFUSED(release.shell.run({"sesamectl", "feature", "enable", "relay"}), "there is no feature");
  release.shell.must_run({"sesamectl", "feature", "enable", "authenticated-relay"});
  EXPECT_EQ(reported({"sesamectl", "feature", "list"}).at("0.enabled"), "true");

  // Servers of the first release may still share an LDAP store, until the administrator says that they are
  // gone.
  const Shell::Arguments enable{"sesamectl", "feature", "enable", "scoped-logins"};
  if (release.slapd) {
    EXPECT_EQ(reported({"sesamectl", "store", "migrate"}).at("format"), "1");
    EXPECT_REFUSED(release.shell.run(enable), "upgrade every server");
    for (const char* name : {"follow-directory", "security-groups"})
      EXPECT_REFUSED(release.shell.run({"sesamectl", "feature", "enable", name}), "upgrade every server");
    EXPECT_EQ(reported({"sesamectl", "store", "migrate", "--raise-format"}).at("format"), "2");
  }
  release.shell.must_run(enable);
  release.shell.must_run({"sesamectl", "feature", "enable", "bounded-forwarding"});
  release.shell.must_run({"sesamectl", "feature", "enable", "reset-ends-logins"});
  release.shell.must_run({"sesamectl", "feature", "enable", "lockout-by-source"});
  release.shell.must_run({"sesamectl", "feature", "enable", "follow-directory"});
  release.shell.must_run({"sesamectl", "feature", "enable", "security-groups"});
  release.shell.must_run({"sesamectl", "feature", "enable", "authority-constraints"});
  EXPECT_FALSE(reported({"sesamectl", "status"}).contains("features off"));
}

TEST_P(ReleasedDomain, TheFirstTokenRaisesTheFormatAndNeedsNoSwitch) {
  release.start_all();
  const Shell alice = release.with_cache("fresh");
  const Shell::Arguments add{"sesamectl", "otp", "add", "alice", "--json"};
  if (release.slapd) {
    EXPECT_REFUSED(alice.run(add), "upgrade every server");
    alice.must_run({"sesamectl", "store", "migrate", "--raise-format"});
  }
  const std::string code = fields_of(alice.must_run(add)).at("recovery_codes.0");
  EXPECT_EQ(fields_of(alice.must_run({"sesamectl", "store", "migrate", "--json"})).at("was"),
            release.slapd ? "2" : "3");
  EXPECT_TRUE(eventually([&] { return alice.run({"kinit", "alice"}, kPassword).status == 1; }));
  alice.must_run({"sesame", "login", "alice"}, cat(kPassword, "\n", code, "\n"));
  alice.must_run({"kvno", kHost});
}

TEST_P(ReleasedDomain, AForbiddenRenewalIsStoredOnlyInTheRaisedFormat) {
  const Domain other{{.policy = "users.zed.renewable_lifetime = 'forbidden'", .starts = false}};
  const std::string dump = other.folder().path("dump");
  const std::string stash = other.folder().path("stash");
  other.shell().must_run({"sesamectl", "export-mit", dump, "--stash", stash});
  const Shell::Arguments importing{"sesamectl", "import-mit", dump, "--stash", stash, "--replace"};
  const Shell::Arguments showing{"sesamectl", "user", "show", "zed"};
  const Shell::Arguments applying{
      "sesamectl", "apply", release.folder.write("zoe.toml", "users.zoe.renewable_lifetime = 'forbidden'")};
  if (release.slapd) {
    EXPECT_REFUSED(release.shell.run(applying), "upgrade every server");
    EXPECT_CONTAINS(release.shell.must_run(importing), "-allow_renewable");
    EXPECT_FALSE(contains(release.shell.must_run(showing), "forbidden"));
    release.shell.must_run({"sesamectl", "store", "migrate", "--raise-format"});
  }
  release.shell.must_run(applying);
  EXPECT_EQ(fields_of(release.shell.must_run({"sesamectl", "store", "migrate", "--json"})).at("was"),
            release.slapd ? "2" : "3");
  release.shell.must_run(importing);
  EXPECT_CONTAINS(release.shell.must_run(showing), "forbidden");
}

TEST_P(ReleasedDomain, ALoginsChoicesBindOnlyItsPacUntilTheSwitchIsOn) {
  release.start_all();
  const Shell alice = release.with_cache("fresh");
  const Shell::Arguments login{"sesame", "login", "alice", "--role", "auditor"};
  EXPECT_CONTAINS(alice.must_run(login, kPassword), "narrow only the PAC");
  alice.must_run({"kvno", kHost});
  alice.must_run({"sesame", "explain", kHost, "--check"});
  EXPECT_REFUSED(alice.run({"sesame", "run", "--", "true"}), "feature enable scoped-logins");
  const std::string standing = release.folder.write(
      "standing.toml",
      cat("roles.clerk = { delegates = ['", kWeb, "'], delegate_targets = ['", kHost, "'] }"));
  EXPECT_REFUSED(alice.run({"sesamectl", "apply", standing}), "feature enable scoped-logins");

  const std::string rule = release.folder.write(
      "rule.toml", cat("rules.one = { services = ['", kHost, "'], groups = ['ledger-read'] }"));
  if (release.slapd) {
    EXPECT_REFUSED(alice.run({"sesamectl", "apply", rule}), "upgrade every server");
    alice.must_run({"sesamectl", "store", "migrate", "--raise-format"});
  }
  alice.must_run({"sesamectl", "apply", rule});
  EXPECT_EQ(fields_of(alice.must_run({"sesamectl", "store", "migrate", "--json"})).at("was"),
            release.slapd ? "2" : "3");
  EXPECT_REFUSED(release.with_cache("other").run({"kinit", "-S", kHost, "alice"}, kPassword),
                 "KDC policy rejects");

  alice.must_run({"sesamectl", "feature", "enable", "scoped-logins"});
  EXPECT_FALSE(contains(alice.must_run(login, kPassword), "narrow only the PAC"));
  EXPECT_REFUSED(alice.run({"kvno", kHost}), "KDC policy rejects");
  alice.must_run({"kvno", kLedger});
}

TEST_P(ReleasedDomain, RotationsThatWereUnderWayCanBeFinished) {
  for (const char* key : {"service-master", kHost}) {
    for (const char* stage : {"activate", "retire"})
      release.shell.must_run({"sesamectl", "key", stage, key, "--force"});
  }
  release.shell.must_run({"sesamectl", "maintain"});
  release.start_all();
  EXPECT_CONTAINS(
      release.with_cache("alice").must_run({"kvno", "-k", release.folder.path("host.keytab"), kHost}),
      "kvno = 2, keytab entry valid");
}

class ReleasedFiles : public ::testing::TestWithParam<std::string> {
 protected:
  Release release{GetParam()};
  std::string saved = release.folder.path("contexts.json");
};

INSTANTIATE_TEST_SUITE_P(Releases, ReleasedFiles, ::testing::ValuesIn(releases()),
                         [](const auto& each) { return each.param; });

// Kerberos is missing, as the system's library gives what the first release's interposer exported to MIT's
// own mechanism. That release could not import it either.
TEST_P(ReleasedFiles, ExportedContextsGoOn) {
  const std::vector<std::string> mechanisms{kDefaultMechanism,     "1.3.12.0.235.4.5.5", "1.3.12.0.235.4.6.5",
                                            "1.3.12.1.46.1.5.6.5", "1.3.6.1.5.5.1.1",    "1.3.6.1.5.5.1.2"};
  Shell::Arguments command = Release::script({"resume", saved});
  command.insert(command.end(), mechanisms.begin(), mechanisms.end());
  EXPECT_EQ(release.shell.must_run(command), join(mechanisms, " resumed\n") + " resumed\n");
}

// With no other daemon running, all of this comes from the cache and from the PVF's state.
TEST_P(ReleasedFiles, CacheAndPvfStateServeByThemselves) {
  release.start(Daemon::pvf);
  const Shell alice = release.with_cache("alice");
  EXPECT_EQ(fields_of(alice.must_run({"sesame", "show", "--json"}))["pac.role"], "clerk");
  for (const char* mechanism : {kDefaultMechanism, "1.3.12.0.235.4.5.5"}) {
    Fields learned = fields_of(alice.must_run(Release::script({"call", mechanism})));
    EXPECT_EQ(learned["urn:sesame:group"], "staff,finance") << mechanism;
  }
  EXPECT_REFUSED(release.with_cache("carol").run(Release::script({"call", kDefaultMechanism})), "revoked");
  EXPECT_CONTAINS(alice.must_run(Release::script({"replay", saved})), "SA_ALREADY_ESTABLISHED");
}

TEST_P(ReleasedFiles, ExportedAndStoredCredentialsStillActForHer) {
  release.start_all();
  Fields learned = fields_of(release.with_cache("alice").must_run(
      Release::script({"act", saved, release.folder.path("delegated.ccache")})));
  for (const char* credential : {"login", "delegated", "stored"})
    EXPECT_EQ(learned[cat(credential, ".initiator")], "alice@EXAMPLE.TEST") << credential;
  EXPECT_FALSE(learned.contains("login.urn:sesame:delegate"));
  for (const char* credential : {"delegated", "stored"}) {
    EXPECT_EQ(learned[cat(credential, ".urn:sesame:delegate")], "web/app.example.test@EXAMPLE.TEST")
        << credential;
  }
}

}  // namespace
}  // namespace sesame::test
