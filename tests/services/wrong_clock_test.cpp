// What a wrong clock leaves in a server's files and store, and how it is noticed and repaired.
#include "libbase/causes/login.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/login_refresh.hpp"
#include "services/admin/certificates/enrolment.hpp"
#include "services/admin/domain/maintain.hpp"
#include "services/host/clock_record.hpp"
#include "tests/services/handlers.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

constexpr std::chrono::days kLongJump(400);

class ClockRecords : public ::testing::Test {
 protected:
  ClockRecords() {
    settings.path = folder.path("sesame.toml");
    must(host::observe_clock(settings, reading));
  }

  void pass(Seconds time) {
    reading.time += time;
    reading.uptime += time;
  }
  void reboot(Seconds downtime) { reading = {reading.time + downtime, 0s, reading.boot_id + " again"}; }
  Result<> observe() const { return host::observe_clock(settings, reading); }

  TemporaryFolder folder;
  Settings settings;
  host::ClockReading reading{from_unix(2'000'000'000), 100s, "boot"};
};

TEST_F(ClockRecords, AJumpEitherWayIsNamedUntilTheClockReturns) {
  pass(kLongJump);
  EXPECT_OK(observe());
  reading.time += 24h;
  EXPECT_FAILS(observe(), cause::clock_ahead, "clock has jumped");
  reading.time -= 25h;
  EXPECT_FAILS(observe(), cause::clock_behind, "back");
  reading.time += 1h;
  EXPECT_OK(host::check_clock(settings, reading));
}

TEST_F(ClockRecords, ANewTimeIsBelievedAfterADayAndTheOldOneAtOnce) {
  reading.time += kLongJump;
  for (int hours = 0; hours < 24; ++hours, pass(1h)) ASSERT_FAILS(observe(), cause::clock_ahead);
  EXPECT_OK(observe());
  pass(1h);
  EXPECT_OK(observe());
  reading.time -= kLongJump;
  EXPECT_OK(observe());
  reading.time += kLongJump;
  EXPECT_FAILS(observe(), cause::clock_ahead);
}

TEST_F(ClockRecords, AcrossARestartOnlyAnEarlierTimeOrAMonthIsAJump) {
  reboot(-1h);
  EXPECT_FAILS(observe(), cause::clock_behind);
  reboot(kLongJump);
  EXPECT_FAILS(observe(), cause::clock_ahead);
  reading.time -= kLongJump - 48h;
  EXPECT_OK(observe());
  reading.time -= 24h;  // This corrects a clock that was wrong from the start.
  EXPECT_OK(observe());
}

TEST_F(ClockRecords, ADamagedRecordStopsMaintenanceUntilTheClockIsAccepted) {
  folder.write("clock", "damaged");
  EXPECT_FAILS(observe(), cause::malformed, "--accept-clock");
  must(host::accept_clock(settings, reading));
  EXPECT_OK(observe());
}

TEST(LoginRefresh, ALoginFromAWrongClockIsSoonReplaced) {
  const Instant start = from_unix(2'000'000'000);
  const krb::TicketTimes times{start, start, start + 10h};
  EXPECT_FALSE(client::is_due_for_refresh(times, 0s, 5min, start + 4h));
  EXPECT_TRUE(client::is_due_for_refresh(times, 0s, 5min, start + 5h));
  EXPECT_TRUE(client::is_due_for_refresh(times, 0s, 5min, start - 1h));
  EXPECT_FALSE(client::is_due_for_refresh(times, 24h, 5min, start - 24h + 1s));
  EXPECT_TRUE(client::is_due_for_refresh(times, 24h, 5min, start - 24h + 5s));
}

class WrongClock : public Handlers {
 protected:
  admin::MaintenanceOutcome maintain_at(Instant time) const {
    admin::AdminSession session(settings, {.clock = [time] { return time; }});
    return admin::maintain(session);
  }

  crypto::Crl crl() const { return must(crypto::Crl::load_all(client::crl_path(settings))).front(); }

  void guess_wrong(int times) {
    for (; times > 0; --times)
      send_to_kds(as_request("alice", {}, timestamp(krb::Key::random(krb::kEnctypes.front()), now)));
  }
};

TEST_F(WrongClock, MaintainReplacesWhatWasDatedInTheFuture) {
  const std::string enrolled = folder.path("alice.pem");
  admin::AdminSession session(settings);
  must(admin::enroll(session, "alice", enrolled));
  EXPECT_TRUE(maintain_at(now + kLongJump).problems.empty());
  const crypto::Crl from_the_future = crl();
  ASSERT_GT(from_the_future.this_update(), now);

  const admin::MaintenanceOutcome repair = maintain_at(now);
  EXPECT_TRUE(repair.problems.empty());
  for (const std::string& path : {settings.as.certificate, settings.kds.certificate, settings.pas.certificate,
                                  settings.pvf.certificate, enrolled}) {
    EXPECT_LE(must(crypto::Certificate::load(path)).not_before(), now) << path;
  }
  for (const store::SealedKey& key : must(database->keys(account("krbtgt/R")))) EXPECT_LE(key.since, now);
  EXPECT_LE(crl().this_update(), now);
  EXPECT_TRUE(maintain_at(now).renewals.empty());

  // A verifier goes from the future's list to the new one, and cannot be taken back.
  const ecma::DomainTrust held("R", must(crypto::Certificate::load(settings.authority)), from_the_future);
  const ecma::DomainTrust mended = must(held.with_crl(crl().to_der()));
  EXPECT_EQ(mended.crl(), crl().to_der());
  EXPECT_EQ(must(mended.with_crl(from_the_future.to_der())).crl(), crl().to_der());
}

TEST_F(WrongClock, ALockoutFromTheFutureEndsAndLoginsClearTheCountAgain) {
  keys_of("alice");
  now += 24h;
  guess_wrong(1);
  EXPECT_OK(log_in("alice"));
  guess_wrong(10);
  EXPECT_FALSE(log_in("alice"));

  now -= 24h;
  EXPECT_OK(log_in("alice"));
  EXPECT_EQ(must(database->login_state(account("alice"))).failures, 0);
  guess_wrong(1);
  EXPECT_OK(log_in("alice"));  // It is dated like the last, and so may be a replay.
  EXPECT_EQ(must(database->login_state(account("alice"))).failures, 1);
}

}  // namespace
}  // namespace sesame::test
