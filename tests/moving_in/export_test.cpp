// `sesamectl export-mit`, whose dump MIT's `kdb5_util` loads and MIT's KDC serves.
#include <filesystem>

#include "tests/moving_in/fixture.hpp"

namespace sesame::test {
namespace {

namespace fs = std::filesystem;

constexpr const char* kExportedPolicy = R"(
password_policies."long ones" = { min_length = 11, lifetime = "90d" }
users.alice = { groups = ["staff"], aliases = ["ali"], password_policy = "long ones", lifetime = "2h" }
users.barred.disabled = true
users.gone.expires = "2020-01-01"
users.token = {}
users.card.login_methods = ["pkinit"]
users.maiden.managed_by = "commands"
users.fresh = {}
services."host/app.example.test" = {}
services."host/strict".require = ["otp"]
services."web/app.example.test".pvf = "app.example.test"
rules.staff = { services = ["host/app.example.test"], groups = ["staff"] }
trusts."PEER.TEST" = {}
)";

TEST_P(MovingInEachStore, MitsKdcServesAnExportWhichCanBeImportedAgain) {
  domain.apply(kExportedPolicy);
  for (const char* name : {"alice", "barred", "gone", "token", "card", "maiden"}) domain.set_password(name);
  succeeding({"user", "rename", "maiden", "married"});
  succeeding({"otp", "add", "token"});
  succeeding({"keytab", kHost, keytab});
  succeeding({"key", "prepare", kHost});
  const std::string shared = "a-long-password-that-both-realms-know";
  domain.shell().must_run({"sesamectl", "trust", "password", "PEER.TEST"}, shared);
  kdb5_util({"destroy", "-f"});
  fs::remove(stash);

  const std::string report = succeeding({"export-mit", dump, "--stash", stash});
  for (const char* words : {"these rules", "which a PVF serves", "requires_hwauth", "release 1.22",
                            "not yet active", "the groups"})
    EXPECT_CONTAINS(report, words);
  for (const std::string& path : {dump, stash})
    EXPECT_EQ(fs::status(path).permissions(), fs::perms::owner_read | fs::perms::owner_write);
  EXPECT_CONTAINS(succeeding({"history"}), "export-mit");

  kdb5_util({"load", dump});
  mit.start();
  const Shell user = mit.shell("user");
  for (const char* name : {"barred", "gone", "token", "card", "fresh"})
    EXPECT_EQ(user.run({"kinit", name}, kPassword).status, 1) << name;
  user.must_run({"kinit", "-k", kHost});
  for (const char* name : {"married", "alice"}) user.must_run({"kinit", "-r", "2d", name}, kPassword);
  user.must_run({"kinit", "-R"});
  EXPECT_CONTAINS(user.must_run({"kvno", "-k", keytab, kHost}), "keytab entry valid");
  user.must_run({"kvno", "krbtgt/PEER.TEST@EXAMPLE.TEST"});
  for (const char* name : {"married", "host/strict"}) EXPECT_EQ(user.run({"kvno", name}).status, 1) << name;
  const std::string shown = user.must_run({"/usr/sbin/kadmin.local", "getprinc", "alice"});
  for (const char* words : {"Policy: long_ones\n", "life: 0 days 02:00:00"}) EXPECT_CONTAINS(shown, words);
  EXPECT_REFUSED(user.run({"/usr/sbin/kadmin.local", "cpw", "-pw", "ten-chars!", "alice"}), "too short");

  // What has changed under MIT comes back into a new domain.
  make_dump("cpw -pw changed-under-mit alice\n");
  const Domain again({.policy = ""});
  const Fields back =
      fields_of(again.shell().must_run({"sesamectl", "import-mit", dump, "--stash", stash, "--json"}));
  EXPECT_EQ(back.at("aliases"), "ali");
  EXPECT_EQ(back.at("services"), cat(kHost, ",host/strict"));
  EXPECT_FALSE(back.contains("doubtful.0.name"));
  again.shell().must_run({"kinit", "alice"}, "changed-under-mit");
  again.shell().must_run({"kvno", "-k", keytab, kHost});
}

TEST_F(MovingIn, ExportWritesBothFilesOrNeitherAndOverwritesNothing) {
  const std::string fresh = mit.folder().path("fresh");
  const std::string before = mit.folder().read("stash");
  EXPECT_REFUSED(sesamectl({"export-mit", dump, "--stash", stash}), "already exists");
  EXPECT_EQ(mit.folder().read("stash"), before);
  EXPECT_EQ(sesamectl({"export-mit", dump, "--stash", dump}).status, 2);
  EXPECT_EQ(sesamectl({"export-mit", dump, "--stash", mit.folder().path("./dump")}).status, 1);
  EXPECT_CONTAINS(sesamectl({"--remote", "export-mit", dump, "--stash", fresh}).err, "only on a server");
  succeeding({"export-mit", dump, "--stash", fresh, "--dry-run"});
  EXPECT_FALSE(fs::exists(dump) || fs::exists(fresh));
  EXPECT_FALSE(contains(succeeding({"history"}), "export-mit"));
  EXPECT_TRUE(
      succeeding({"export-mit", "-", "--stash", fresh}).starts_with("kdb5_util load_dump version 7\n"));
}

}  // namespace
}  // namespace sesame::test
