// Telling users from services in a dump, and changing an account's kind afterwards.
#include "tests/moving_in/fixture.hpp"

namespace sesame::test {
namespace {

TEST_F(MovingIn, KindsAreGuessedFromAllTheEvidenceAndDoubtsAreListed) {
  std::string commands = "addpol -history 3 people\n";
  for (const char* name :
       {"hdfs", "hdfs/namenode", "backup", "alice/cron", "robot", "host/node1", "alice/node1"})
    commands += mit.add_service(name);
  for (const char* name :
       {"alice", "alice/admin", "alice/mail", "-policy people bob", "-policy people bob/lab"})
    commands += MitRealm::add_user(name);
  make_dump(commands + "cpw -pw newer bob\ncpw -pw newer bob/lab\n");
  const Fields report = fields_of(import({"--json"}));
  EXPECT_EQ(report.at("services"), "alice/cron,alice/node1,backup,hdfs/namenode,hdfs,host/node1");
  EXPECT_EQ(report.at("users"), "alice/admin,alice/mail,alice,bob/lab,bob,robot");
  std::vector<std::string> doubtful;
  while (report.contains(cat("doubtful.", doubtful.size(), ".name")))
    doubtful.push_back(report.at(cat("doubtful.", doubtful.size(), ".name")));
  EXPECT_EQ(join(doubtful), "alice/cron, alice/mail, backup, hdfs, robot");
  ASSERT_EQ(kinit("alice").status, 0);
  EXPECT_CONTAINS(kvno("hdfs/namenode").out, "keytab entry valid");
  for (const char* name : {"backup", "alice/cron"}) succeeding({"key", "prepare", name});
  EXPECT_CONTAINS(import({"--replace", "--service", "robot"}), "`sesamectl user convert`");
}

TEST_P(MovingInEachStore, KindCanBeChangedButNoTicketIsUnderAPasswordSetHere) {
  make_dump(MitRealm::add_user("alice") + MitRealm::add_user("bob") + MitRealm::add_user("carol/lab") +
            mit.add_service("robot"));
  import();
  domain.apply(succeeding({"export"}));
  const Shell robot = domain.shell("robot");
  robot.must_run({"kinit", "-k", "-t", keytab, "robot"});
  ASSERT_EQ(kinit("alice").status, 0);
  EXPECT_EQ(kvno("robot").status, 1);

  EXPECT_CONTAINS(succeeding({"user", "convert", "robot", "--keep-keys"}), "[services]");
  EXPECT_CONTAINS(kvno("robot").out, "keytab entry valid");
  EXPECT_REFUSED(robot.run({"kvno", "carol/lab"}), "revoked");
  robot.must_run({"kinit", "-k", "-t", keytab, "robot"});
  robot.must_run({"kvno", "carol/lab"});
  EXPECT_CONTAINS(succeeding({"history", "robot"}), "convert");
  EXPECT_REFUSED(sesamectl({"apply"}), "cannot change between user and service");

  succeeding({"service", "convert", "carol/lab"});
  EXPECT_EQ(domain.shell().run({"kvno", "carol/lab"}).status, 1);
  EXPECT_EQ(kinit("carol/lab").err, "");
  EXPECT_REFUSED(sesamectl({"user", "convert", "carol/lab", "--keep-keys"}), "come from a password");

  domain.set_password("bob");
  EXPECT_REFUSED(sesamectl({"user", "convert", "bob", "--keep-keys"}), "come from a password");
  succeeding({"user", "convert", "bob"});
  EXPECT_EQ(kinit("bob").status, 1);
  domain.apply(succeeding({"export"}));
}

TEST_F(MovingIn, WhatMayBeAPasswordIsNotTakenForAKeytab) {
  mit.administer(MitRealm::add_user("bob") + MitRealm::add_user("bob/lab") +
                 "cpw -keepold -pw newer bob/lab\n");
  // This is the name under which MIT's password service makes its changes.
  mit.shell().must_run({"/usr/sbin/kadmin.local", "-p", "kadmind", "cpw", "-pw", "newer", "bob"});
  make_dump("");
  EXPECT_CONTAINS(import(), "services: bob/lab\n");
  EXPECT_REFUSED(kinit("bob/lab"), "Password incorrect");
  domain.shell().must_run({"kinit", "bob/lab"}, "newer");
  EXPECT_REFUSED(sesamectl({"user", "convert", "bob", "--keep-keys"}), "come from a password");
}

TEST_F(MovingIn, ChangeOfKindDropsNoProtection) {
  domain.apply(R"(users = { alice = {}, boss = {}, carol.may_delegate_to = ["web/listed"] }
                  administrators.desk = { users = ["boss"], may = ["change", "keytab", "add"], over = ["*"] }
                  administrators.operators = { groups = ["operators"], may = ["all"] }
                  services."web/operator".groups = ["operators"]
                  services."web/listed" = {}
                  services."web/strict".require = ["otp"]
                  services."web/served".pvf = "app.example.test")");
  domain.set_password("alice");
  succeeding({"otp", "add", "alice"});
  EXPECT_REFUSED(sesamectl({"user", "convert", "alice"}), "second factor");
  EXPECT_REFUSED(sesamectl({"user", "convert", "boss"}), "still names");
  EXPECT_REFUSED(sesamectl({"user", "convert", "carol", "--keep-keys"}), "no keys");
  EXPECT_REFUSED(sesamectl({"service", "convert", "web/listed"}), "may still delegate");
  EXPECT_REFUSED(sesamectl({"service", "convert", "web/operator"}), "would administer");
  EXPECT_REFUSED(sesamectl({"service", "convert", "web/strict"}), "'require'");
  EXPECT_REFUSED(sesamectl({"service", "convert", "web/served"}), "served by a PVF");
  domain.start(Daemon::admin);
  domain.set_password("boss");
  const Shell boss = domain.shell("boss");
  boss.must_run({"kinit", "-S", "kadmin/admin", "boss"}, kPassword);
  EXPECT_REFUSED(boss.run({"sesamectl", "--remote", "user", "convert", "carol"}), "every right");
}

}  // namespace
}  // namespace sesame::test
