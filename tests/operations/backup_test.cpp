// Backing a domain up, restoring it, and moving it between stores, all while it is in use.
#include "services/admin/domain/backup.hpp"

#include <gtest/gtest.h>
#include <sys/syscall.h>

#include <csignal>
#include <filesystem>

#include "libbase/secret_file.hpp"
#include "services/store/stored_records.hpp"
#include "services/store/tables.hpp"
#include "services/store/transfer.hpp"
#include "tests/operations/forked.hpp"
#include "tests/operations/load.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

class Safekeeping : public ::testing::Test {
 protected:
  Outcome restore(const std::string& name, Shell::Arguments options = {}) const {
    options.insert(options.begin(), {"sesamectl", "restore", file, elsewhere.path(name)});
    return Shell().run(options);
  }

  Slapd& add_ldap_section() {
    make_ldap_certificate(domain.folder());
    slapd = std::make_unique<Slapd>(domain.folder(),
                                    SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
    const std::string text =
        domain.folder().read("sesame.toml") + ldap_store_section(domain.folder(), {slapd->url()});
    must(replace_file(domain.settings().path, bytes_of(text), kPublicFile));
    return *slapd;
  }

  // Every file under `elsewhere` but the backup.
  std::vector<std::string> files_left() const {
    std::vector<std::string> paths;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(elsewhere.path())) {
      if (!entry.is_directory() && entry.path() != file) paths.push_back(entry.path());
    }
    return paths;
  }

  // Kills the command as it syncs its first file, and then as it names its first.
  void expect_nothing_left_by(const std::function<bool()>& command) const {
    for (const long call : {SYS_fsync, SYS_linkat}) {
      const auto doomed = [&] { return die_at_system_call(call) && command(); };
      EXPECT_EQ(Forked(doomed, nullptr).wait(), 128 + SIGSYS);
      EXPECT_EQ(files_left(), store::Names());
    }
  }

  // It takes the first domain's ports, and is reached only through its own `env`.
  void expect_working(const std::string& name) {
    for (const Daemon daemon : {Daemon::pvf, Daemon::pas, Daemon::kds, Daemon::as}) domain.stop(daemon);
    std::filesystem::remove_all(domain.folder().path("keys"));
    const std::string env = elsewhere.path(name + "/env");
    EXPECT_EQ(must_run({"sh", "-c", R"(. "$0"; printf %s "$KRB5_CONFIG")", env}),
              elsewhere.path(name + "/krb5.conf"));
    const Shell alice = domain.shell("alice").with("SESAME_CONFIG", elsewhere.path(name + "/sesame.toml"));
    const auto up = alice.start({"sesamectl", "up"});
    up->wait_for_out("ready");
    const std::string port = cat(domain.spare_port());
    const auto server = alice.start({"sesame", "serve", kWeb, "--port", port});
    server->wait_for_err("serving");
    EXPECT_TRUE(eventually([&] {
      return alice.run({"sesame", "connect", kWeb, "--port", port}).status == 0;
    }));
    EXPECT_CONTAINS(alice.must_run({"sesame", "login", "alice"}, kPassword), "staff, finance");
    up->signal(SIGTERM);
    up->wait();
  }

  std::unique_ptr<Slapd> slapd;
  Domain domain;
  TemporaryFolder elsewhere;
  std::string file = elsewhere.path("domain.backup");
};

TEST_F(Safekeeping, BackupTakenUnderLoadRestoresToAWorkingDomain) {
  const Shell alice = domain.login("alice");
  {
    const Load logins([&] { alice.must_run({"sesame", "login", "alice"}, kPassword); });
    const Load writes([&] { domain.set_password("bob"); });
    writes.wait_for_round();
    domain.shell().must_run({"sesamectl", "backup", file});
    logins.wait_for_round();
  }
  using std::filesystem::perms;
  EXPECT_EQ(std::filesystem::status(file).permissions(), perms::owner_read | perms::owner_write);
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "backup", file}), "already exists");
  ASSERT_EQ(restore("it's new").err, "");
  EXPECT_REFUSED(restore("it's new"), "never overwritten");
  expect_working("it's new");
}

TEST_F(Safekeeping, BackupHoldsTheFilesThatThePolicyNames) {
  const std::string script = R"(set -e; cd "$0"; mkdir parts
    echo letmein-please >parts/common.txt; echo changeme-please >"$1"; echo unrelated >parts/notes.txt
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=corp -noenc -keyout /dev/null \
      -outform DER -out parts/corp.cer
    sesamectl init "$2" --realm OTHER.TEST --host app.other.test
    sesamectl --config "$2/sesame.toml" trust export other.bundle
    printf '%s\n' 'include = ["parts/more.toml"]' '[trusts."OTHER.TEST"]' 'bundle = "other.bundle"' \
      '[password_policies.far]' "forbidden_file = '$1'" >domain.toml
    printf '%s\n' '[password_policies.near]' 'forbidden_file = "common.txt"' '[card_authorities.corp]' \
      'certificates = ["corp.cer"]' 'map = "principal"' 'users = ["*"]' >parts/more.toml
    sesamectl apply)";
  const std::string outside = elsewhere.path("far.txt");
  domain.shell().must_run({"sh", "-c", script, domain.folder().path(), outside, elsewhere.path("other")});
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "backup", file}), "not in the backup: " + outside);
  ASSERT_EQ(restore("new").err, "");
  EXPECT_EQ(Shell().run({"sesamectl", "--config", elsewhere.path("new/sesame.toml"), "apply", "--check"}).err,
            "");
  EXPECT_FALSE(std::filesystem::exists(elsewhere.path("new/parts/notes.txt")));
}

TEST_F(Safekeeping, DamagedBackupIsRefusedAndLeavesNothing) {
  domain.shell().must_run({"sesamectl", "backup", file});
  const std::string whole = elsewhere.read("domain.backup");
  for (const char* damage : {"UPDATE accounts SET disabled = 1 WHERE name = 'bob'",
                             "UPDATE records SET contents = x'00' WHERE name = 'private keys/pas.key'"}) {
    must_run({"sqlite3", elsewhere.write("domain.backup", whole), damage});
    EXPECT_REFUSED(restore("new"), "do not match its digest");
  }
  elsewhere.write("domain.backup", whole.substr(0, whole.size() / 2));
  EXPECT_REFUSED(restore("new"), "cannot restore");
  EXPECT_TRUE(std::filesystem::is_empty(elsewhere.path("new")));
}

TEST_F(Safekeeping, KilledBackupOrRestoreLeavesNothingAndCanBeRunAgain) {
  domain.login("alice");
  expect_nothing_left_by([&] {
    admin::AdminSession session(domain.settings());
    return admin::backup(session, file).has_value();
  });
  EXPECT_TRUE(std::filesystem::is_empty(elsewhere.path()));
  domain.shell().must_run({"sesamectl", "backup", file});
  expect_nothing_left_by([&] { return admin::restore({file, elsewhere.path("new")}).has_value(); });
  ASSERT_EQ(restore("new").err, "");
  EXPECT_EQ(must_run({"sqlite3", elsewhere.path("new/store/domain.sqlite"), "PRAGMA journal_mode"}), "wal\n");
  expect_working("new");
}

TEST_F(Safekeeping, RestoreKilledWhileNamingItsFilesIsCompletedButNoOtherFileIsReplaced) {
  domain.shell().must_run({"sesamectl", "backup", file});
  ASSERT_EQ(restore("new").err, "");
  for (const char* name : {"new/sesame.toml", "new/keys/pas.key"})
    std::filesystem::remove(elsewhere.path(name));
  ASSERT_EQ(restore("new").err, "");
  EXPECT_EQ(elsewhere.read("new/keys/pas.key"), domain.folder().read("keys/pas.key"));

  std::filesystem::remove(elsewhere.path("new/sesame.toml"));
  std::string other_key = elsewhere.read("new/keys/pas.key");
  other_key.back() = ' ';
  must(replace_secret_file(elsewhere.path("new/keys/pas.key"), bytes_of(other_key)));
  EXPECT_REFUSED(restore("new"), "never overwritten");
}

TEST_F(Safekeeping, InterruptedRestoreIntoLdapLeavesNoFileAndNoStoreAndCanBeRunAgain) {
  const std::string url = add_ldap_section().url();
  domain.login("alice");
  domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  domain.shell().must_run({"sesamectl", "revoke", "bob"});
  domain.shell().must_run({"sesamectl", "backup", file});
  slapd.reset();
  slapd = std::make_unique<Slapd>(domain.folder(), SlapdOptions{{url}});
  const auto restoring = [&] { return admin::restore({file, elsewhere.path("new")}).has_value(); };
  for (const auto& [signal, percent] :
       {std::pair{SIGINT, 50U}, {SIGTERM, 100U}, {SIGKILL, 50U}, {SIGKILL, 100U}}) {
    EXPECT_EQ(Forked(restoring, signal_at(signal, percent)).wait(), 128 + signal);
    EXPECT_EQ(files_left(), store::Names());
    const std::string entries =
        slapd->as_root({"ldapsearch", "-LLL", "-b", "o=sesame", "(objectClass=sesameEntry)", "dn"});
    EXPECT_EQ(entries.empty(), signal != SIGKILL);
    if (percent == 100) continue;
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "export"}), "holds no store");
  }
  ASSERT_EQ(restore("new").status, 0);
  EXPECT_REFUSED(restore("again"), "already holds a store");

  // This is how a restore leaves the store if it is killed between its commit and its files.
  const auto restored =
      must(store::Store::open(must(Settings::load(domain.settings().path)), store::Access::write));
  must(restored->put_record(store::kLocalTable, {"restoring", {}}));
  must(restored->put_record("shelf", {"of another backup", {}}));
  EXPECT_REFUSED(restore("again"), "already holds a store");
  must(restored->remove_record("shelf", "of another backup"));
  ASSERT_EQ(restore("again").err, "");
  expect_working("again");
}

TEST_F(Safekeeping, BackupCannotWriteOutsideTheFolder) {
  domain.shell().must_run({"sesamectl", "backup", file});
  {
    Settings only_store;
    only_store.realm = "EXAMPLE.TEST";
    only_store.store.database = file;
    const auto archive = must(store::Store::open(only_store, store::Access::write));
    must(archive->put_record(store::kLocalTable, {"public ../escaped", {1}}));
    must(archive->remove_record(store::kLocalTable, "backup digest"));
    crypto::Sha256 digest = must(store::inventory_of(*archive)).digest;
    for (const store::Record& record : must(archive->records(store::kLocalTable))) {
      digest = crypto::sha256({digest, der::encode(store::StoredRecord::of(store::kLocalTable, record))});
    }
    must(archive->put_record(store::kLocalTable, {"backup digest", to_bytes(digest)}));
  }
  EXPECT_REFUSED(restore("new"), "outside the domain's folder");
  EXPECT_FALSE(std::filesystem::exists(elsewhere.path("escaped")));
  EXPECT_FALSE(std::filesystem::exists(elsewhere.path("new/keys/pas.key")));
}

TEST_F(Safekeeping, DomainMovesToLdapAndBackUnderLoadAndTheOldStoreIsClosed) {
  add_ldap_section();
  const Shell alice = domain.login("alice");
  const Shell left_behind = domain.shell().with(
      "SESAME_CONFIG", domain.folder().write("old.toml", domain.folder().read("sesame.toml")));
  const Load load([&] { alice.must_run({"sesame", "login", "alice"}, kPassword); });

  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "store", "move", "ldap"}), "store: ldap");
  EXPECT_REFUSED(left_behind.run({"sesamectl", "passwd", "bob"}, kPassword), "has moved out of this store");
  EXPECT_REFUSED(left_behind.run({"sesamectl", "store", "move", "ldap"}), "has already moved");
  domain.apply(replaced(kPolicy, "users.bob", "users.carol"));
  domain.login("carol");

  domain.shell().must_run({"sesamectl", "store", "move", "sqlite"});
  slapd->kill();
  load.wait_for_round();
  domain.shell("carol").must_run({"kinit", "carol"}, cat(kPassword, "\n"));
  EXPECT_EQ(domain.shell().must_run({"sesamectl", "user", "list", "--json"}), "[\"alice\",\"carol\"]\n");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "store", "move", "ldap"}), slapd->url());
  domain.set_password("carol");
}

TEST_F(Safekeeping, BackupOfLdapNeedsNoRightToWrite) {
  add_ldap_section();
  domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  domain.folder().write("keys/ldap-writer.password", "not the password\n");
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "revoke", "bob"}), "cannot bind");
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "backup", file}), "accounts");
}

TEST_F(Safekeeping, MoveNeverOverwritesAStoreThatIsInUse) {
  add_ldap_section();
  Settings other = must(Settings::load(domain.settings().path));
  other.store.kind = Settings::StoreKind::ldap;
  must(must(store::Store::create(other))->put_account({1, "theirs"}, {}));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "store", "move", "ldap"}), "never overwritten");
}

TEST_F(Safekeeping, BackupOfLdapRestoresIntoAnEmptyDirectoryOrIntoSqlite) {
  const std::string url = add_ldap_section().url();
  const Shell alice = domain.login("alice");
  domain.shell().must_run({"sesamectl", "store", "move", "ldap"});
  {
    const Load writes([&] { domain.set_password("bob"); });
    domain.shell().must_run({"sesamectl", "backup", file});
  }
  EXPECT_REFUSED(restore("ldap"), "already holds a store");
  slapd.reset();
  slapd = std::make_unique<Slapd>(domain.folder(), SlapdOptions{{url}});
  ASSERT_EQ(restore("ldap").err + restore("sqlite", {"--sqlite"}).err, "");
  const auto digest = [&](const std::string& name) {
    const Settings settings = must(Settings::load(elsewhere.path(name + "/sesame.toml")));
    EXPECT_EQ(settings.store.kind == Settings::StoreKind::ldap, name == "ldap");
    return must(store::inventory_of(*must(store::Store::open(settings, store::Access::read)))).digest;
  };
  EXPECT_EQ(digest("ldap"), digest("sqlite"));
  expect_working("ldap");
}

}  // namespace
}  // namespace sesame::test
