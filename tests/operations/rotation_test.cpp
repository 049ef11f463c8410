// Rotating each kind of key while the domain is in use.
#include <gtest/gtest.h>

#include <filesystem>

#include "services/admin/keys/key_distribution.hpp"
#include "services/store/store.hpp"
#include "tests/operations/load.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

class Rotating : public ::testing::Test {
 protected:
  Rotating() {
    control({"keytab", kHost, keytab});
    server->wait_for_err("serving");
  }

  std::string control(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    return domain.shell().must_run(arguments);
  }

  Outcome call(const Shell& caller) const { return caller.run({"sesame", "connect", kWeb, "--port", port}); }

  // Between them these use every key: the masters, krbtgt, the PAS's, the PVF's and the host's.
  void use_everything(const Shell& alice) const {
    alice.must_run({"sesame", "login", "alice"}, kPassword);
    alice.must_run({"sesame", "connect", kWeb, "--port", port});
    alice.must_run({"kvno", "-k", keytab, kHost});
    domain.shell("host").must_run({"kinit", "-k", "-t", keytab, kHost});
  }

  void age_keys(const std::string& name, Duration by) const {
    const auto opened = must(store::Store::open(domain.settings(), store::Access::write));
    const store::Account account = must(opened->account(name)).value();
    auto keys = must(opened->keys(account));
    for (store::SealedKey& key : keys) key.since -= by;
    must(opened->transaction(store::Access::write, [&] { return opened->put_keys(account, keys); }));
  }

  Domain domain;
  std::string keytab = domain.folder().path("host.keytab");
  std::string port = cat(domain.spare_port());
  std::unique_ptr<Process> server = domain.shell().start({"sesame", "serve", kWeb, "--port", port});
};

TEST_F(Rotating, EveryKeyUnderLoadFailsNoRequestAndSparesOldTickets) {
  const Shell::Arguments keys{"krbtgt",         "changepw",       "pas", "pvf:app.example.test", kHost,
                              "service-master", "password-master"};
  const Shell alice = domain.login("alice");
  const Shell bob = domain.login("bob");
  bob.must_run({"kvno", kHost, kWeb});
  const std::string old_master = domain.folder().read("keys/password.master");
  const Load load([&] { use_everything(alice); });

  for (const std::string& key : keys) control({"key", "prepare", key});
  load.wait_for_round();
  EXPECT_CONTAINS(domain.kinit("bob").must_run({"kvno", kHost, kWeb}), "kvno = 1");
  control({"keytab", kHost, keytab});
  load.wait_for_round();
  for (const std::string& key : keys) control({"key", "activate", key});
  load.wait_for_round();

  EXPECT_EQ(call(bob).status, 0);
  EXPECT_CONTAINS(bob.must_run({"kvno", "-k", keytab, kHost}), "kvno = 1, keytab entry valid");
  EXPECT_CONTAINS(bob.must_run({"kvno", kLedger}), "kvno = 2");
  domain.shell("other").must_run({"kpasswd", "bob"},
                                 cat(kPassword, "\nanother password\nanother password\n"));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "key", "retire", "krbtgt"}), "are valid until");

  for (const std::string& key : keys) control({"key", "retire", key, "--force"});
  load.wait_for_round();
  EXPECT_TRUE(eventually([&] { return call(bob).status == 1; }));
  EXPECT_EQ(bob.run({"kvno", "pvf/app.example.test/EXAMPLE.TEST"}).status, 1);
  EXPECT_EQ(domain.folder().read("keys/password.master").find(old_master.substr(old_master.size() - 32)),
            std::string::npos);
  domain.shell("other").must_run({"kinit", "bob"}, "another password\n");
}

TEST_F(Rotating, DaemonsPrivateKeysUnderLoadFailsNoRequestAndSparesOldPacs) {
  const Shell alice = domain.login("alice");
  const Shell bob = domain.login("bob");
  const std::string old_key = domain.folder().read("keys/pas.key");
  {
    const Load load([&] { use_everything(alice); });
    control({"certificate", "renew", "as", "kds", "pas", "pvf", "--new-key"});
    must(admin::wait_for_daemons(domain.settings()));
    load.wait_for_round();
  }
  EXPECT_NE(domain.folder().read("keys/pas.key"), old_key);
  domain.stop(Daemon::pas);  // So that no new PAC can be fetched.
  EXPECT_EQ(call(bob).err, "");
}

// As docs/keys.md has it.
TEST_F(Rotating, TheAuthorityAndLostKeysAreReplacedWithNoRestart) {
  const Shell alice = domain.login("alice");
  const TemporaryFolder scratch;
  Shell().must_run({"sesamectl", "init", scratch.path(), "--realm", "EXAMPLE.TEST"});
  for (const char* file : {"authority.pem", "keys/authority.key"})
    domain.folder().write(file, scratch.read(file));
  control({"certificate", "renew", "as", "kds", "pas", "pvf", "--revoke"});
  for (const char* lost : {"keys/pas.keytab", "keys/pvf.keytab", "keys/pas.key", "keys/kds.key", "as.pem"}) {
    std::filesystem::remove(domain.folder().path(lost));
  }
  control({"maintain"});
  must(admin::wait_for_daemons(domain.settings()));
  EXPECT_TRUE(eventually([&] {
    return alice.run({"sesame", "login", "alice"}, kPassword).status == 0 && call(alice).status == 0;
  }));
  EXPECT_TRUE(eventually([&] { return alice.run({"sesame", "doctor"}).status == 0; }));
}

TEST_F(Rotating, OnScheduleTakesEachStageOnlyWhenItIsDue) {
  const std::string pas = "pas/EXAMPLE.TEST";
  const Shell alice = domain.login("alice");
  const Load load([&] { use_everything(alice); });
  for (const auto& [wait, step] : {std::pair{90 * 24, "prepared a key for "},
                                   {24, "activated version 2 of "},
                                   {11, "retired the old keys of "}}) {
    age_keys(pas, std::chrono::hours(wait - 1));
    EXPECT_EQ(control({"maintain"}).find(pas), std::string::npos) << step;
    age_keys(pas, std::chrono::hours(1));
    EXPECT_CONTAINS(control({"maintain"}), step + pas);
    load.wait_for_round();
  }
  EXPECT_EQ(must_run({"klist", "-k", domain.settings().pas.keytab}).find("   1 pas/"), std::string::npos);
  age_keys("krbtgt/EXAMPLE.TEST", std::chrono::days(100));
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "status"}), "overdue for rotation");
}

TEST(RotationStages, AreRefusedOutOfOrderOrForAKeyThatIsNotRandom) {
  const Domain domain({.starts = false});
  const auto key = [&](const char* verb, const char* name) {
    return domain.shell().run({"sesamectl", "key", verb, name});
  };
  for (const char* name : {"krbtgt", "service-master"}) {
    EXPECT_REFUSED(key("activate", name), "no key is prepared");
    EXPECT_REFUSED(key("retire", name), "no old key");
    EXPECT_EQ(key("prepare", name).status, 0);
    EXPECT_REFUSED(key("prepare", name), "already prepared");
  }
  EXPECT_REFUSED(key("prepare", "alice"), "is a user");
  EXPECT_REFUSED(key("prepare", kWeb), "rotate pvf:app.example.test");
  EXPECT_REFUSED(key("prepare", "trust:EXAMPLE.TEST"), "there is no key");
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "key", "prepare", "krbtgt", "--force"}),
                  "prepared: 3");

  const std::string stale = domain.folder().read("keys/password.master");
  EXPECT_EQ(key("prepare", "password-master").status + key("activate", "password-master").status, 0);
  domain.folder().write("keys/password.master", stale);
  EXPECT_REFUSED(domain.shell().run({"sesame-asd", "--check"}), "lacks the active master key");
}

TEST(RotatingATrust, FailsNoRequestWhicheverRealmGoesFirst) {
  const Domain here({.policy = cat(kPolicy, "[trusts.\"OTHER.TEST\"]\n")});
  const Domain there({.realm = "OTHER.TEST", .policy = cat(kPolicy, "[trusts.\"EXAMPLE.TEST\"]\n")});
  const auto at_each = [&](const Shell::Arguments& verb, const std::string& prefix,
                           const std::string& password, const Load* load) {
    for (const auto& [domain, other] : {std::pair{&here, "OTHER.TEST"}, {&there, "EXAMPLE.TEST"}}) {
      Shell::Arguments command = verb;
      command.push_back(prefix + other);
      domain->shell().must_run(command, password);
      if (load != nullptr) load->wait_for_round();
    }
  };
  at_each({"sesamectl", "trust", "password"}, "", std::string(32, 'a'), nullptr);
  const Shell alice = here.kinit("alice").with(
      "KRB5_CONFIG", cat(here.folder().path("krb5.conf"), ":", there.folder().path("krb5.conf")));
  const Shell earlier = alice.with("KRB5CCNAME", here.cache("earlier"));
  const auto cross_over = [](const Shell& user) {
    user.must_run({"kinit", "alice"}, cat(kPassword, "\n"));
    user.must_run({"kvno", cat(kHost, "@OTHER.TEST")});
  };
  cross_over(earlier);
  const Load load([&] { cross_over(alice); });
  EXPECT_REFUSED(here.shell().run({"sesamectl", "key", "prepare", "trust:OTHER.TEST"}, "short"),
                 "at least 24");
  at_each({"sesamectl", "key", "prepare"}, "trust:", std::string(32, 'b'), &load);
  at_each({"sesamectl", "key", "activate"}, "trust:", "", &load);
  earlier.must_run({"kvno", cat(kWeb, "@OTHER.TEST")});
  at_each({"sesamectl", "key", "retire", "--force"}, "trust:", "", &load);
  EXPECT_REFUSED(earlier.run({"kvno", cat(kLedger, "@OTHER.TEST")}), "integrity check failed");
}

// One realm changes a trust's password while the trust is closed. The other still has the old one.
class RekeyingATrust : public ::testing::Test {
 protected:
  RekeyingATrust() {
    set_password(here, "OTHER.TEST", old_password);
    set_password(there, "EXAMPLE.TEST", old_password);
  }

  static void set_password(const Domain& domain, const char* other, const std::string& password) {
    domain.shell().must_run({"sesamectl", "trust", "password", other}, password);
  }

  void rotate_in_stages() const {
    here.shell().must_run({"sesamectl", "key", "prepare", "trust:OTHER.TEST"}, new_password);
    here.shell().must_run({"sesamectl", "key", "activate", "trust:OTHER.TEST"});
    here.shell().must_run({"sesamectl", "key", "retire", "trust:OTHER.TEST", "--force"});
  }

  void set_direction(const char* direction) const {
    here.apply(cat(kPolicy, "[trusts.\"OTHER.TEST\"]\ndirection = '", direction, "'\n"));
  }

  // Leaves only the outgoing direction, as an import of a one-way trust does.
  void remove_incoming_direction() const {
    const auto opened = must(store::Store::open(here.settings(), store::Access::write));
    const store::Account incoming = must(opened->account("krbtgt/EXAMPLE.TEST@OTHER.TEST")).value();
    must(opened->transaction(store::Access::write, [&] { return opened->remove_account(incoming); }));
  }

  // Whether a user can come here, and whether one can go there.
  std::pair<bool, bool> crossings() const {
    const auto crosses = [](const Domain& from, const Domain& to) {
      return from.kinit("alice")
                 .with("KRB5_CONFIG",
                       cat(from.folder().path("krb5.conf"), ":", to.folder().path("krb5.conf")))
                 .run({"kvno", cat(kHost, "@", to.settings().realm)})
                 .status == 0;
    };
    return {crosses(there, here), crosses(here, there)};
  }

  void expect_only_the_new_password_to_work() const {
    set_direction("both");
    EXPECT_EQ(crossings(), std::pair(false, false));
    set_password(there, "EXAMPLE.TEST", new_password);
    EXPECT_EQ(crossings(), std::pair(true, true));
  }

  std::string old_password = std::string(32, 'a');
  std::string new_password = std::string(32, 'b');
  Domain here{{.policy = cat(kPolicy, "[trusts.\"OTHER.TEST\"]\n")}};
  Domain there{{.realm = "OTHER.TEST", .policy = cat(kPolicy, "[trusts.\"EXAMPLE.TEST\"]\n")}};
};

TEST_F(RekeyingATrust, AtOnceReachesClosedDirections) {
  set_direction("none");
  set_password(here, "OTHER.TEST", new_password);
  expect_only_the_new_password_to_work();
}

TEST_F(RekeyingATrust, InStagesReachesAClosedDirection) {
  set_direction("outgoing");
  rotate_in_stages();
  expect_only_the_new_password_to_work();
}

TEST_F(RekeyingATrust, AtOnceReachesADirectionThatIsAddedLater) {
  remove_incoming_direction();
  set_password(here, "OTHER.TEST", new_password);
  EXPECT_CONTAINS(here.shell().must_run({"sesamectl", "export"}), R"(direction = "outgoing")");
  expect_only_the_new_password_to_work();
}

TEST_F(RekeyingATrust, InStagesReachesADirectionThatIsAddedLater) {
  remove_incoming_direction();
  rotate_in_stages();
  expect_only_the_new_password_to_work();
}

}  // namespace
}  // namespace sesame::test
