// The commands that write keys to a path which the user names.
#include <sys/stat.h>
#include <unistd.h>

#include "tests/trust/issued.hpp"

namespace sesame::test {
namespace {

TEST(Keytabs, TenExportsIntoOneFileAtOnceAllArrive) {
  std::vector<std::string> services;
  std::string policy;
  for (int i = 0; i < 10; ++i)
    policy += cat("services.'", services.emplace_back(cat("s", i, "/h")), "' = {}\n");
  const Domain domain{{.policy = policy, .starts = false}};
  const std::string keytab = domain.folder().path("all.keytab");
  std::vector<std::unique_ptr<Process>> exports;
  exports.reserve(services.size());
  for (const std::string& name : services)
    exports.push_back(domain.shell().start({"sesamectl", "keytab", name, keytab}));
  for (const auto& process : exports) EXPECT_EQ(process->wait().status, 0) << process->err();
  const std::string listing = must_run({"klist", "-k", keytab});
  for (const std::string& name : services) EXPECT_CONTAINS(listing, name + "@EXAMPLE.TEST");
}

// Root runs the commands, and another user has been in the shared folder first.
class SharedFolder : public ::testing::Test {
 protected:
  void SetUp() override {
    if (geteuid() != 0) GTEST_SKIP() << "only root can make another user's files";
    ASSERT_EQ(chmod(shared.path().c_str(), 01777), 0);
  }

  static std::string hers(const std::string& path) {
    must_run({"chown", "-h", "901:901", path});
    return path;
  }

  Domain domain;
  Shell root = domain.shell();
  TemporaryFolder shared;
};

TEST_F(SharedFolder, HerFileGetsNoKeysButAServicesOwnKeytabElsewhereDoes) {
  EXPECT_REFUSED(root.run({"sesamectl", "keytab", kHost, hers(shared.write("keytab", ""))}),
                 "belongs to user 901");
  EXPECT_EQ(shared.read("keytab"), "");

  const std::string own = hers(domain.folder().write("service.keytab", ""));
  root.must_run({"sesamectl", "keytab", kHost, own});
  EXPECT_EQ(must_run({"stat", "-c", "%u %a", own}), "901 600\n");
  root.must_run({"kinit", "-k", "-t", own, kHost});
}

TEST_F(SharedFolder, NoCommandFollowsHerLink) {
  const TemporaryFolder elsewhere;
  std::filesystem::create_symlink(elsewhere.path(), shared.path("link"));
  const std::string path = hers(shared.path("link")) + "/file";
  for (Shell::Arguments command : {Shell::Arguments{"sesamectl", "keytab", kHost},
                                   {"sesamectl", "enroll", "alice"},
                                   {"sesamectl", "backup"},
                                   {"sesamectl", "host", "add", "far"}}) {
    command.push_back(path);
    EXPECT_REFUSED(root.run(command), "the link 'link' belongs to user 901") << command.at(1);
  }
  EXPECT_TRUE(std::filesystem::is_empty(elsewhere.path()));
}

TEST_F(SharedFolder, NoCommandFillsHerFolder) {
  must(make_folder(shared.path("folder"), 0755));
  const std::string folder = hers(shared.path("folder"));
  const std::string package = domain.folder().path("package");
  root.must_run({"sesamectl", "host", "add", "far", package});
  const std::string backup = domain.folder().path("backup");
  root.must_run({"sesamectl", "backup", backup});
  for (const Shell::Arguments& command :
       {Shell::Arguments{"sesamectl", "init", folder, "--realm", "R", "--host", "h"},
        {"sesamectl", "host", "install", package, folder},
        {"sesamectl", "restore", backup, folder}}) {
    EXPECT_REFUSED(root.run(command), "the folder 'folder' belongs to user 901") << command.at(1);
  }
  EXPECT_TRUE(std::filesystem::is_empty(folder));
}

// The realms differ, so the command ends whichever check refuses it.
TEST_F(SharedFolder, UpDoesNotTakeHerDomainForItsOwn) {
  const std::string folder = shared.path("folder");
  root.must_run({"sesamectl", "init", folder, "--realm", "R", "--host", "h"});
  EXPECT_REFUSED(root.run({"sesamectl", "up", "--init", hers(folder), "--realm", "OTHER"}),
                 "the folder 'folder' belongs to user 901");
}

TEST_F(SharedFolder, NoCertificateIsIssuedForAKeyThatCannotBeSaved) {
  const std::string other = domain.folder().write("other.toml", domain.folder().read("sesame.toml"));
  domain.edit("other.toml", "[kds]", cat("[kds]\nsigning_key = '", hers(shared.write("kds.key", "")), "'"));
  const std::string before = root.must_run({"sesamectl", "certificate", "list"});
  EXPECT_REFUSED(root.run({"sesamectl", "--config", other, "certificate", "renew", "kds", "--new-key"}),
                 "belongs to user 901");
  EXPECT_EQ(root.must_run({"sesamectl", "certificate", "list"}), before);
}

TEST_F(SharedFolder, RenewalRewritesNoFileOfHers) {
  enrolled_ago(domain, std::chrono::days(300), "old.pem", false);
  const std::string old = domain.folder().read("old.pem");
  root.must_run({"sesamectl", "maintain"});
  EXPECT_REFUSED(root.run({"sesame", "renew", hers(shared.write("old.pem", old))}), "belongs to user 901");
  EXPECT_EQ(shared.read("old.pem"), old);
}

}  // namespace
}  // namespace sesame::test
