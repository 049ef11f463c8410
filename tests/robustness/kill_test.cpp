// `kill -9` at random moments loses nothing that was acknowledged, half-applies nothing, and admits no
// replay.
#include <atomic>
#include <csignal>
#include <future>
#include <random>

#include "tests/robustness/scale.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

class Kills : public ::testing::Test {
 protected:
  using Clock = std::chrono::steady_clock;

  static Clock::duration time_of(const std::function<void()>& work) {
    const Clock::time_point began = Clock::now();
    work();
    return Clock::now() - began;
  }

  // Most kills fall within the work, and some just after it.
  void wait_within(Clock::duration usual) { std::this_thread::sleep_for(usual * (dice() % 1200) / 1000); }

  // `work` goes on, again and again, until the daemon has been killed. The daemon is started again at once,
  // as `kpasswd` would go on trying a dead one for 18 s.
  void kill_during(Daemon daemon, Clock::duration usual, const std::function<void()>& work) {
    std::atomic<bool> is_killed = false;
    auto load = std::async(std::launch::async, [&] {
      while (!is_killed) work();
    });
    wait_within(usual);
    domain.process(daemon).signal(SIGKILL);
    is_killed = true;
    EXPECT_EQ(domain.process(daemon).wait().status, 128 + SIGKILL);
    domain.start(daemon);
    load.get();
  }

  int granted(Daemon daemon, const std::string& event) const {
    return static_cast<int>(std::ranges::count_if(domain.audit(daemon), [&](Fields line) {
      return line["event"] == event && line["verdict"] == "granted" && line["client"].starts_with("alice");
    }));
  }

  void expect_every_login_audited(Daemon daemon, const std::string& event) {
    domain.set_password("alice");
    const Shell alice = domain.shell("alice");
    int logins = 0;
    const auto log_in = [&] {
      logins += alice.run({"sesame", "login", "alice"}, kPassword).status == 0 ? 1 : 0;
    };
    const auto usual = time_of(log_in);
    for (int round = 0; round < rounds; ++round) kill_during(daemon, 2 * usual, log_in);
    alice.must_run({"sesame", "login", "alice"}, kPassword);
    EXPECT_GT(granted(daemon, event), logins);
    RecordProperty("logins", logins);
  }

  Domain domain;
  int rounds = scaled(3, 200);
  std::mt19937 dice{static_cast<std::uint32_t>(rounds)};
};

TEST_F(Kills, OfThePvfAdmitNoReplay) {
  domain.login("alice").enter();
  std::vector<std::string> accepted;
  const auto present = [&] {
    gss::End client;
    gss::require(client.initiate());
    if (gss::End().accept(client.token).major == GSS_S_COMPLETE) accepted.push_back(client.token);
  };
  const auto usual = time_of(present);
  std::size_t replayed = 0;
  for (int round = 0; round < rounds; ++round) {
    kill_during(Daemon::pvf, 2 * usual, present);
    for (; replayed < accepted.size(); ++replayed) {
      EXPECT_STATUS(gss::End().accept(accepted[replayed]), GSS_S_FAILURE | GSS_S_DUPLICATE_TOKEN);
    }
    present();
    ASSERT_GT(accepted.size(), replayed) << "a new token is refused";
  }
  for (const std::string& token : accepted) EXPECT_NE(gss::End().accept(token).major, GSS_S_COMPLETE);
  RecordProperty("tokens", cat(accepted.size()));
}

TEST_F(Kills, OfTheAsLoseNoChangeOfPassword) {
  domain.set_password("alice");
  const Shell alice = domain.shell("alice");
  std::string current = kPassword;
  std::vector<std::string> in_doubt;
  int tries = 0;
  int acknowledged = 0;
  const auto change = [&] {
    const std::string next = cat("password number ", ++tries);
    in_doubt.push_back(next);
    if (alice.run({"kpasswd", "alice"}, cat(current, "\n", next, "\n", next, "\n")).status != 0) return;
    current = next;
    in_doubt.clear();
    ++acknowledged;
  };
  const auto usual = time_of(change);
  ASSERT_EQ(acknowledged, 1);
  for (int round = 0; round < rounds; ++round) {
    kill_during(Daemon::as, 2 * usual, change);
    in_doubt.insert(in_doubt.begin(), current);
    const auto good = std::ranges::find_if(in_doubt, [&](const std::string& password) {
      return alice.run({"kinit", "alice"}, password + "\n").status == 0;
    });
    ASSERT_NE(good, in_doubt.end()) << "neither the acknowledged password nor a later one logs in";
    current = *good;
    in_doubt.clear();
  }
  EXPECT_GE(granted(Daemon::as, "password"), acknowledged);
  RecordProperty("changes", acknowledged);
}

TEST_F(Kills, OfTheKdsLeaveNoTicketUnaudited) {
  expect_every_login_audited(Daemon::kds, "ticket");
}

TEST_F(Kills, OfThePasLeaveNoPacUnaudited) {
  expect_every_login_audited(Daemon::pas, "pac");
}

TEST_F(Kills, OfSesamectlApplyAllOfAPolicyOrNone) {
  constexpr int kUsers = 200;
  const auto write_edition = [&](int edition) {
    std::string policy = kPolicy;
    for (int i = 0; i < kUsers; ++i)
      policy += cat("[users.u", i + edition % 2, "]\ngroups = [\"edition-", edition, "-\"]\n");
    domain.folder().write("domain.toml", policy);
  };
  const Shell::Arguments apply{"sesamectl", "apply", "--prune"};
  const auto users_at = [](std::string_view exported, int edition) {
    const std::string group = cat("edition-", edition, "-");
    int count = 0;
    for (std::size_t at = 0; (at = exported.find(group, at + 1)) != std::string_view::npos;) ++count;
    return count;
  };
  const Shell alice = domain.login("alice");
  write_edition(0);
  auto usual = 2 * time_of([&] { alice.must_run(apply); });
  int stored = 0;
  int applied = 0;
  int acknowledged = 0;
  for (int edition = 1; edition <= rounds; ++edition) {
    write_edition(edition);
    const auto process = alice.start(apply);
    auto load = std::async(std::launch::async, [&] {
      alice.must_run({"sesame", "login", "alice"}, kPassword);
    });
    wait_within(usual);
    process->signal(SIGKILL);
    const bool is_acknowledged = process->wait().status == 0;
    load.get();

    const std::string exported = alice.must_run({"sesamectl", "export"});
    const bool is_applied = is_acknowledged || users_at(exported, edition) > 0;
    ASSERT_EQ(users_at(exported, edition), is_applied ? kUsers : 0);
    ASSERT_EQ(users_at(exported, stored), is_applied ? 0 : kUsers);
    stored = is_applied ? edition : stored;
    applied += is_applied ? 1 : 0;
    acknowledged += is_acknowledged ? 1 : 0;
    usual = usual * (is_applied ? 8 : 11) / 10;  // So that the kills gather on both sides of the commit.
  }
  EXPECT_EQ(must_run({"sqlite3", "-readonly", domain.settings().store.database, "PRAGMA integrity_check"}),
            "ok\n");
  RecordProperty("applied", applied);
  RecordProperty("acknowledged", acknowledged);
}

}  // namespace
}  // namespace sesame::test
