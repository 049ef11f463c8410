// Running daemons whose clocks jump and return. The servers and the PVF each have a clock of their own.
#include <gtest/gtest.h>

#include <filesystem>
#include <list>

#include "services/probe/probe.hpp"
#include "tests/support/domain.hpp"

namespace sesame::test {
namespace {

constexpr Seconds kOneDay = std::chrono::days(1);

class ClockJump : public ::testing::Test {
 protected:
  ClockJump() {
    domain.set_password("alice");
    for (const Daemon daemon : kDaemons) {
      const Shell host = on(daemon == Daemon::pvf ? "service-clock" : "server-clock");
      programs.push_front(host.start({program_of(daemon), "--one-user", "--ready-fd", "1"}));
      programs.front()->wait_for_out("\n");
    }
    programs.push_front(on("service-clock").start({"sesame", "serve", kWeb, "--port", port}));
    programs.front()->wait_for_err("serving");
    expect_service();
  }

  Shell on(std::string_view clock) const {
    return domain.shell("alice")
        .at_time(current_time())
        .with("SESAME_TEST_CLOCK_SHIFT", domain.folder().path(clock));
  }

  void shift(std::string_view clock, Seconds by) const {
    std::filesystem::create_symlink(cat(by.count()), domain.folder().path("next-clock"));
    std::filesystem::rename(domain.folder().path("next-clock"), domain.folder().path(clock));
  }

  void shift_both(Seconds by) const {
    for (const char* clock : {"server-clock", "service-clock"}) shift(clock, by);
  }

  Outcome connect() const { return on("server-clock").run({"sesame", "connect", kWeb, "--port", port}); }

  void expect_service() const {
    Outcome last;
    EXPECT_TRUE(eventually([&] {
      last = on("server-clock").run({"sesame", "login", "alice"}, kPassword);
      if (last.status == 0) last = connect();
      return last.status == 0;
    })) << last.err;
  }

  // With no words, it expects the daemon to be healthy.
  static void expect_health(const std::vector<Endpoint>& monitor, std::string_view words) {
    Result<> health;
    EXPECT_TRUE(eventually([&] {
      health = probe::ask_health(monitor.front());
      return words.empty() ? health.has_value() : !health && contains(health.error().message, words);
    })) << (health ? "healthy" : health.error().message);
  }

  Domain domain{{.starts = false}};
  const Settings& settings = domain.settings();
  std::string port = cat(domain.spare_port());
  std::list<std::unique_ptr<Process>> programs;
};

TEST_F(ClockJump, OfEitherHostIsNamedAndServiceReturnsWithTheClock) {
  shift("server-clock", kOneDay);
  expect_health(settings.kds.metrics_listen, "clock has jumped");
  expect_health(settings.pvf.metrics_listen, "behind the KDC's");
  EXPECT_REFUSED(on("server-clock").run({"sesame", "doctor"}), "clocks: this host's clock has jumped");

  // The PVF now has a ticket from tomorrow.
  shift("server-clock", Seconds(0));
  expect_health(settings.pvf.metrics_listen, "");
  expect_service();

  // The PVF accepts a token of tomorrow.
  shift_both(kOneDay);
  expect_service();
  shift_both(Seconds(0));
  expect_service();
  expect_health(settings.kds.metrics_listen, "");

  // A service host has no record of its clock.
  std::filesystem::remove(domain.folder().path("clock"));
  shift("service-clock", -400 * kOneDay);
  expect_health(settings.pvf.metrics_listen, "clock");
  shift("service-clock", Seconds(0));
  expect_service();
  expect_health(settings.pvf.metrics_listen, "");

  // A new service is served only if the PVF's ticket works again.
  domain.apply(cat(kPolicy, "[services.'new/app.example.test']\npvf = 'app.example.test'\n"));
  EXPECT_TRUE(eventually([&] { return contains(domain.folder().read("pvf-state/briefing"), "new/app"); }));
}

TEST_F(ClockJump, ClientThatKeepsItsLoginDropsTicketsAndPacsFromTheFuture) {
  on("server-clock").must_run({"kinit", "alice"}, cat(kPassword, "\n"));
  shift_both(std::chrono::hours(2));
  EXPECT_TRUE(eventually([&] { return connect().status == 0; }));
  shift_both(Seconds(0));
  EXPECT_TRUE(eventually([&] { return connect().status == 0; })) << connect().err;
}

TEST_F(ClockJump, MaintainWaitsForTheClockAndRepairsWhatAnAcceptedJumpLeft) {
  const Shell server = on("server-clock");
  const auto state = [&] {
    return domain.folder().read("pas.pem") + server.must_run({"sesamectl", "key", "list"}) +
           server.must_run({"sesamectl", "certificate", "list"});
  };
  const std::string before = state();
  shift_both(400 * kOneDay);
  const Outcome held = server.run({"sesamectl", "maintain"});
  EXPECT_REFUSED(held, "clock: this host's clock has jumped 400 days ahead");
  EXPECT_FALSE(contains(held.err, "keys: "));  // No other task was tried.
  EXPECT_REFUSED(server.run({"sesamectl", "key", "prepare", "krbtgt"}), "clock has jumped");
  server.must_run({"sesamectl", "certificate", "renew"});
  EXPECT_EQ(state(), before);

  server.must_run({"sesamectl", "maintain", "--accept-clock"});
  expect_service();
  shift_both(Seconds(0));
  expect_health(settings.pas.metrics_listen, "is not valid until");
  EXPECT_REFUSED(server.run({"sesame", "doctor"}), "a clock is wrong or has been");
  server.must_run({"sesamectl", "maintain"});
  expect_service();
  expect_health(settings.pvf.metrics_listen, "");
}

}  // namespace
}  // namespace sesame::test
