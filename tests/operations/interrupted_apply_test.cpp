// `sesamectl apply` on an LDAP store, stopped part of the way through.
#include <gtest/gtest.h>

#include <csignal>
#include <filesystem>
#include <thread>

#include "libbase/causes/pac.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/revocation/revocations.hpp"
#include "services/store/ldap/redo_journal.hpp"
#include "services/store/ldap/undo_log.hpp"
#include "services/store/stored_records.hpp"
#include "tests/operations/forked.hpp"
#include "tests/operations/slapd.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {
namespace {

constexpr std::size_t kServiceCount = 12;
constexpr const char* kMistakenPolicy = "users.keeper = {}\nusers.intruder = {}\n";

std::string policy_with_group(std::string_view group) {
  std::string policy = cat("users.keeper = {}\nusers.alice.groups = [\"", group, "\"]\n");
  for (std::size_t i = 0; i < kServiceCount; ++i)
    policy += cat("services.\"s", i, "/app\".groups = [\"", group, "\"]\n");
  return policy;
}

class InterruptedApply : public ::testing::Test {
 protected:
  InterruptedApply() {
    make_ldap_certificate(domain.folder());
    slapd = std::make_unique<Slapd>(domain.folder(),
                                    SlapdOptions{{cat("ldaps://127.0.0.1:", domain.spare_port())}});
    domain.folder().write("sesame.toml", domain.folder().read("sesame.toml") +
                                             ldap_store_section(domain.folder(), {slapd->url()}));
    domain.set_password("alice");
    sesamectl({"store", "move", "ldap"});
    settings = must(Settings::load(domain.settings().path));
    reader = must(store::Store::open(settings, store::Access::read));
    original = ids_and_keys();
  }

  std::string sesamectl(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    return domain.shell().must_run(arguments);
  }

  std::function<bool()> applying(std::string_view policy) const {
    return [this, file = domain.folder().write("other.toml", policy)] {
      store::change_listener() = [this](const std::string& sentence) {
        domain.folder().write("said", sentence);
      };
      admin::AdminSession session(settings);
      return admin::apply(session, {.file = file, .prune = true}).has_value();
    };
  }

  void interrupt(std::string_view policy, int signal, std::size_t percent) const {
    EXPECT_EQ(Forked(applying(policy), signal_at(signal, percent)).wait(), 128 + signal);
  }

  std::map<std::string, std::string> ids_and_keys() const {
    std::map<std::string, std::string> all;
    for (const store::Account& account : must(reader->accounts()))
      all[account.name] = cat(account.id, " ", to_hex(store::encode_keys(must(reader->keys(account)))));
    return all;
  }

  // The stamp that a PAC would bear if it were issued now, for each account that has a group.
  std::map<std::string, std::int64_t> stamps() const {
    std::map<std::string, std::int64_t> all;
    for (const store::Account& account : must(reader->accounts())) {
      if (!must(reader->profile(account)).groups.empty() || account.kind == store::Kind::service)
        all[account.name] = last_stamp(*reader, account);
    }
    return all;
  }

  void expect_all_revoked_since(const std::map<std::string, std::int64_t>& issued) const {
    EXPECT_EQ(issued.size(), kServiceCount + 1);
    for (const auto& [name, stamp] : stamps()) EXPECT_GT(stamp, issued.at(name)) << name;
  }

  // Makes each pending change look as if another host had last written it two hours ago.
  void age_changes() const {
    store::EntryClient client(settings, store::Access::write);
    const Instant then = whole_seconds(current_time() - std::chrono::hours(2));
    for (store::StoreEntry& entry : must(client.find(store::kChangesTerm))) {
      auto header = must(der::decode<store::ChangeHeader>(entry.data));
      header.heartbeat = then;
      header.host = "another";
      entry.data = der::encode(header);
      must(client.overwrite({entry, entry.revision}));
    }
    for (store::StoreEntry& entry : must(client.find("journal"))) {
      auto page = must(der::decode<store::JournalPage>(entry.data));
      page.begun = then;
      entry.data = der::encode(page);
      must(client.overwrite({entry, entry.revision}));
    }
  }

  // A store that is opened as the AS opens it writes the journal that the first release's commands write.
  void interrupt_with_redo(std::size_t entries, const std::function<void(store::Store&)>& change) const {
    const auto command = [&] {
      const auto own = must(store::Store::open(settings, store::Access::write_briefly));
      return own->transaction(store::Access::write, [&] { return change(*own), Result<>(); }).has_value();
    };
    const auto kill_in_time = [&](std::size_t done, std::size_t) {
      if (done == entries) std::ignore = raise(SIGKILL);
    };
    EXPECT_EQ(Forked(command, kill_in_time).wait(), 128 + SIGKILL);
    age_changes();
  }

  std::string status() const { return domain.shell().run({"sesamectl", "status"}).out; }

  Domain domain{{.policy = policy_with_group("staff"), .starts = false}};
  std::unique_ptr<Slapd> slapd;
  Settings settings;
  std::unique_ptr<store::Store> reader;
  std::map<std::string, std::string> original;
};

TEST_F(InterruptedApply, MistakenPruneLosesNoAccountOrKeyOnceTheRightFileIsApplied) {
  const std::string policy = sesamectl({"export"});
  for (const std::size_t percent : {10U, 30U, 50U, 80U, 100U}) {
    interrupt(kMistakenPolicy, SIGKILL, percent);
    ASSERT_NE(ids_and_keys(), original);
    EXPECT_CONTAINS(sesamectl({"apply"}), "added: (none)");
    EXPECT_EQ(ids_and_keys(), original) << percent;
  }
  sesamectl({"maintain"});
  EXPECT_EQ(sesamectl({"export"}), policy);
  for (const Daemon daemon : {Daemon::as, Daemon::kds}) domain.start(daemon);
  domain.shell("alice").must_run({"kinit", "alice"}, kPassword);
}

TEST_F(InterruptedApply, IsShownAndNotExportedUntilAnyWriterUndoesIt) {
  const std::vector<Shell::Arguments> writers{{"user", "unlock", "alice"},
                                              {"maintain"},
                                              {"store", "repair"},
                                              {"backup", domain.folder().path("backup")}};
  for (const Shell::Arguments& writer : writers) {
    interrupt(kMistakenPolicy, SIGKILL, 50);
    EXPECT_CONTAINS(status(), "changes interrupted: 1");
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "status"}), "a change was interrupted");
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "export"}), "a change was interrupted");
    EXPECT_REFUSED(domain.shell().run({"sesamectl", "apply", "--dry-run"}), "a change was interrupted");
    sesamectl(writer);
    EXPECT_EQ(ids_and_keys(), original) << writer.front();
    EXPECT_CONTAINS(status(), "changes interrupted: 0");
  }
}

TEST_F(InterruptedApply, IsNotTheBasisOfADryRunOfAMoveToOrFromMit) {
  const TemporaryFolder files;
  const auto dry_run = [&](const char* command) {
    return domain.shell().run(
        {"sesamectl", command, files.path("dump"), "--stash", files.path("stash"), "--dry-run"});
  };
  interrupt(kMistakenPolicy, SIGKILL, 50);
  EXPECT_REFUSED(dry_run("export-mit"), "a change was interrupted");
  sesamectl({"export-mit", files.path("dump"), "--stash", files.path("stash")});
  interrupt(kMistakenPolicy, SIGKILL, 50);
  EXPECT_REFUSED(dry_run("import-mit"), "a change was interrupted");
}

TEST_F(InterruptedApply, BySignalUndoesItselfAndSaysSo) {
  for (const int signal : {SIGINT, SIGTERM}) {
    domain.folder().write("said", "");
    interrupt(kMistakenPolicy, signal, 50);
    EXPECT_CONTAINS(domain.folder().read("said"), "the change was undone");
    EXPECT_EQ(ids_and_keys(), original);
    EXPECT_OK(store::check_login(*reader, must(reader->account("alice")).value(), {from_unix(1)}));
    EXPECT_CONTAINS(status(), "changes interrupted: 0");
  }
}

TEST_F(InterruptedApply, ThatTakesAGroupAwayRevokesEveryPacWhenItIsRunAgain) {
  const auto issued = stamps();
  interrupt(policy_with_group("other"), SIGKILL, 25);
  domain.apply(policy_with_group("other"));
  expect_all_revoked_since(issued);
}

TEST_F(InterruptedApply, ThatGivesAGroupHasThePacsThatBearItRevokedWhenItIsUndone) {
  for (const std::size_t percent : {25U, 100U}) {
    interrupt(policy_with_group("admin"), SIGKILL, percent);
    const auto issued = stamps();
    const Bytes mark = must(store::revocation_feed_marker(*reader));
    sesamectl({"store", "repair"});
    expect_all_revoked_since(issued);
    EXPECT_NE(must(store::revocation_feed_marker(*reader)), mark);
    EXPECT_FALSE(contains(sesamectl({"export"}), "admin"));
  }
}

TEST_F(InterruptedApply, StallsNoLoginAndKeepsAPasswordThatWasChangedSince) {
  for (const Daemon daemon : {Daemon::as, Daemon::kds}) domain.start(daemon);
  interrupt(policy_with_group("other"), SIGKILL, 25);
  const Shell alice = domain.shell("alice");
  EXPECT_REFUSED(alice.run({"kinit", "alice"}, "wrong"), "Password incorrect");
  alice.must_run({"kpasswd", "alice"}, cat(kPassword, "\nanother one\nanother one\n"));
  EXPECT_CONTAINS(status(), "changes interrupted: 1");
  sesamectl({"apply"});
  alice.must_run({"kinit", "alice"}, "another one");
}

TEST_F(InterruptedApply, KeepsAPasswordThatWasChangedWhileItRan) {
  const store::Account alice = must(reader->account("alice")).value();
  auto as = must(store::Store::open(settings, store::Access::write_briefly));
  const auto change_then_die = [&, is_changed = false](std::size_t done, std::size_t all) mutable {
    if (!std::exchange(is_changed, true)) std::ignore = raise(SIGSTOP);
    if (done == all && all > 4 * kServiceCount) std::ignore = raise(SIGKILL);
  };
  // The keys of the new service are the first entry, so alice's account is still there.
  Forked pruning(applying(cat(kMistakenPolicy, "services.\"new/app\" = {}")), change_then_die);
  ASSERT_EQ(pruning.wait(), 128 + SIGSTOP);
  must(as->put_keys(alice, {{7, 18}}));
  kill(pruning.id(), SIGCONT);
  ASSERT_EQ(pruning.wait(), 128 + SIGKILL);
  sesamectl({"store", "repair"});
  EXPECT_EQ(must(reader->keys(alice)).at(0).version, 7U);
}

TEST_F(InterruptedApply, RevokesAPacThatBearsTheStampOfARevocationMadeWhileItRan) {
  const store::Account alice = must(reader->account("alice")).value();
  Forked running(applying(policy_with_group("other")), [](std::size_t done, std::size_t) {
    if (done == 1) std::ignore = raise(SIGSTOP);
  });
  ASSERT_EQ(running.wait(), 128 + SIGSTOP);
  const auto other = must(store::Store::open(settings, store::Access::write_briefly));
  must(other->transaction(store::Access::write, [&] {
    return store::revoke(*other, alice, settings, current_time(), from_unix(1000));
  }));
  const pac::PacStanding issued = standing_now(*reader, alice);
  kill(running.id(), SIGCONT);
  ASSERT_EQ(running.wait(), 0);

  const auto verifier = stored_revocations(*reader);
  EXPECT_FAILS(verifier->check_pac(issued), cause::pac_revoked);
  EXPECT_FAILS(verifier->check_pac({.tag = issued.tag, .last_stamp = issued.last_stamp}), cause::pac_revoked);
  EXPECT_FAILS(verifier->check_login(alice.id, {from_unix(999)}), cause::login_revoked);
}

TEST_F(InterruptedApply, IsNotConfusedWithOneThatIsStillRunning) {
  const std::string slow = domain.folder().write("slow", "");
  std::string policy = policy_with_group("other");
  for (int i = 0; i < 600; ++i) policy += cat("roles.r", i, " = {}\n");
  Forked running(applying(policy), [&](std::size_t, std::size_t) {
    if (std::filesystem::exists(slow)) std::this_thread::sleep_for(std::chrono::milliseconds(100));
  });
  ASSERT_TRUE(eventually([&] { return !must(reader->role_names()).empty(); }));
  const std::string meanwhile = status();
  EXPECT_CONTAINS(meanwhile, "changes running: 1");
  EXPECT_CONTAINS(meanwhile, "another command is changing the store");
  sesamectl({"user", "unlock", "keeper"});
  const auto repair = domain.shell().start({"sesamectl", "store", "repair"});
  repair->wait_for_err("waiting for another command");
  std::filesystem::remove(slow);
  EXPECT_EQ(running.wait(), 0);
  EXPECT_CONTAINS(repair->wait().out, "undone: 0");
  EXPECT_EQ(must(reader->role_names()).size(), 600U);
}

TEST_F(InterruptedApply, ThatWasSilentAndHasBeenUndoneDoesNotGoOn) {
  Forked silent(applying(kMistakenPolicy), signal_at(SIGSTOP, 30));
  ASSERT_EQ(silent.wait(), 128 + SIGSTOP);
  age_changes();
  sesamectl({"apply"});
  kill(silent.id(), SIGCONT);
  EXPECT_EQ(silent.wait(), 1);
  EXPECT_EQ(ids_and_keys(), original);
}

TEST_F(InterruptedApply, OfAnotherHostIsLeftAloneWhileTheServersAreOutOfStep) {
  interrupt(policy_with_group("other"), SIGKILL, 25);
  age_changes();
  domain.edit("sesame.toml", slapd->url(),
              cat(slapd->url(), "\", \"ldaps://127.0.0.1:", domain.spare_port()));
  sesamectl({"user", "unlock", "keeper"});
  EXPECT_REFUSED(domain.shell().run({"sesamectl", "apply"}), "run `sesamectl store repair`");
  EXPECT_CONTAINS(sesamectl({"store", "repair"}), "undone: 1");
  EXPECT_FALSE(contains(sesamectl({"export"}), "other"));
}

TEST_F(InterruptedApply, OfTheFirstReleaseIsNeverFinishedAndKeepsTheKeysThatItHadNotDeleted) {
  const auto prune = [&](store::Store& own) {
    for (const store::Account& account : must(own.accounts())) {
      if (!account.is_in_policy() || account.name == "keeper") continue;
      must(own.remove_account(account));
      must(store::revoke(own, account, settings, current_time()));
    }
  };
  // First each account gets a mark of removal, and then each has its own entry erased.
  for (const std::size_t entries : {kServiceCount / 2, 2 * (kServiceCount + 1)}) {
    const auto issued = stamps();
    interrupt_with_redo(entries, prune);
    sesamectl({"maintain"});
    EXPECT_EQ(ids_and_keys(), original) << entries;
    EXPECT_CONTAINS(sesamectl({"export"}), "disabled = true");
    for (const auto& [name, stamp] : issued)
      EXPECT_GT(last_stamp(*reader, must(reader->account(name)).value()), stamp) << name;
    EXPECT_CONTAINS(sesamectl({"apply"}), "added: (none)");
    EXPECT_FALSE(contains(sesamectl({"export"}), "disabled"));
  }
}

TEST_F(InterruptedApply, ChangeOfPasswordByTheAsIsFinishedInstead) {
  const store::Account keeper = must(reader->account("keeper")).value();
  interrupt_with_redo(2, [&](store::Store& own) {
    must(own.put_keys(keeper, {{1, 18}}));
    must(own.put_login_state(keeper, {.failures = 1, .password_set = from_unix(7)}));
  });
  EXPECT_FALSE(must(reader->login_state(keeper)).password_set);
  EXPECT_CONTAINS(sesamectl({"store", "repair"}), "finished: 1");
  EXPECT_EQ(must(reader->login_state(keeper)).password_set, from_unix(7));
}

}  // namespace
}  // namespace sesame::test
