// A stranger's wrong passwords do not keep a user from logging in, and the limit on guesses in all still
// holds.
#include "services/admin/policy/accounts.hpp"
#include "services/store/features.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class GuessesBySource : public Requests {
 protected:
  static constexpr std::int32_t kWrong = 24;
  static constexpr std::int32_t kLocked = 18;

  GuessesBySource() { restart(); }

  void restart() { restart_as(lockout = std::make_shared<as::Lockout>()); }

  std::int32_t send_from(const std::string& address, const krb::Key& key, std::string_view user) {
    now += 1s;
    const auto ask_as = [this](ByteView relayed) {
      return to_bytes(
          as_handler->handle(relayed, {.address = "kds", .holds_relay_key = true}, now).reply.view());
    };
    const Bytes request = as_request(user, {}, timestamp(key, now));
    return error_code_in(kds_handler->handle(request, {cat(address, ":", ++port)}, now, ask_as).reply.view());
  }

  std::int32_t right(const std::string& address, std::string_view user = "alice") {
    return send_from(address, keys_of(user).front().key, user);
  }

  // Sends many wrong passwords, and returns how many were judged.
  int judged(const std::function<std::string(int)>& address_for) {
    keys_of("alice");
    int count = 0;
    for (int guess = 0; guess < 20; ++guess) {
      const std::int32_t code = send_from(address_for(guess), wrong_key, "alice");
      EXPECT_TRUE(code == kWrong || code == kLocked) << code;
      count += code == kWrong ? 1 : 0;
    }
    return count;
  }

  int judged_from(const std::string& address) {
    return judged([&](int) { return address; });
  }

  int judged_from_many() {
    return judged([](int guess) { return cat("198.51.100.", guess); });
  }

  bool is_stored(const std::string& address) {
    return must(store::is_familiar(*database, account("alice").id, address, now));
  }

  const std::string home = "192.0.2.1";
  const std::string stranger = "203.0.113.9";
  const krb::Key wrong_key = random_key();
  int port = 1024;
  std::shared_ptr<as::Lockout> lockout;
};

TEST_F(GuessesBySource, OneAddressGetsHalfTheAttemptsAndSheStillLogsInFromANewOne) {
  EXPECT_EQ(judged_from(stranger), 5);
  EXPECT_EQ(right(stranger), kLocked) << "a refused address must not learn that it has found the password";
  EXPECT_EQ(right(stranger, "bob"), 0);
  EXPECT_EQ(right(home), 0);
}

TEST_F(GuessesBySource, AStrangerWhoKeepsGuessingNeverLocksHer) {
  for (int minute = 0; minute < 35; ++minute, now += 1min) {
    send_from(stranger, keys_of("bob").front().key, "alice");
    ASSERT_LE(must(database->login_state(account("alice"))).failures, 5) << minute;
  }
  EXPECT_EQ(right(home), 0);
}

TEST_F(GuessesBySource, AnIpv6NetworkIsOneAddress) {
  EXPECT_EQ(judged([](int guess) { return cat("[2001:db8::", guess, "]"); }), 5);
}

TEST_F(GuessesBySource, ManyAddressesLeaveHerTheFamiliarOnesAndGetNoMoreThanTheLimit) {
  ASSERT_EQ(right(home), 0);
  EXPECT_EQ(judged_from_many(), 8);
  EXPECT_EQ(right("192.0.2.2"), kLocked);
  EXPECT_EQ(right(home), 0);

  EXPECT_EQ(judged_from_many(), 8);
  EXPECT_EQ(judged_from(home), 2);
  EXPECT_EQ(right(home), kLocked);
}

TEST_F(GuessesBySource, AnotherUsersLoginMakesNoAddressFamiliar) {
  ASSERT_EQ(right(stranger, "bob"), 0);
  EXPECT_EQ(judged_from(stranger), 5);
}

TEST_F(GuessesBySource, AnUnlockAndTheEndOfTheDurationLiftTheRefusal) {
  EXPECT_EQ(judged_from(stranger), 5);
  admin::AdminSession session(settings);
  EXPECT_EQ(must(admin::unlock(session, "alice")), 5);
  EXPECT_EQ(judged_from(stranger), 5);
  now += 10min;
  EXPECT_EQ(right(stranger), 0);
}

TEST_F(GuessesBySource, AFamiliarAddressOutlastsARestartButNotNinetyDays) {
  ASSERT_EQ(right(home), 0);
  lockout->write_some(settings, now + 59s);
  EXPECT_FALSE(is_stored(home));
  lockout->write_some(settings, now + 60s);
  ASSERT_EQ(right("192.0.2.2"), 0);
  lockout->write_all(settings);
  restart();
  EXPECT_EQ(judged_from_many(), 8);
  EXPECT_EQ(right("192.0.2.2"), 0);
  EXPECT_TRUE(is_stored(home));

  restart();
  const auto forget = [&] { return store::forget_unfamiliar_sources(*database, now); };
  now += std::chrono::days(89);
  must(database->transaction(store::Access::write, forget));
  EXPECT_TRUE(is_stored(home));
  now += std::chrono::days(1);
  EXPECT_EQ(judged_from_many(), 8);
  EXPECT_EQ(right(home), kLocked);
  must(database->transaction(store::Access::write, forget));
  EXPECT_TRUE(must(database->records("familiar-sources")).empty());
}

TEST_F(GuessesBySource, TheNinthAddressReplacesTheOldest) {
  for (int host = 1; host <= 9; ++host) ASSERT_EQ(right(cat("192.0.2.", host)), 0);
  lockout->write_all(settings);
  EXPECT_FALSE(is_stored("192.0.2.1"));
  EXPECT_TRUE(is_stored("192.0.2.2"));
  EXPECT_TRUE(is_stored("192.0.2.9"));
}

TEST_F(GuessesBySource, ABusyStoreLosesNoAddressAndFailsNoHealthCheck) {
  ASSERT_EQ(right(home), 0);
  now += 1min;
  must(database->transaction(store::Access::write, [&]() -> Result<> {
    lockout->write_some(settings, now);
    return lockout->health(now + 1min);
  }));
  EXPECT_FALSE(is_stored(home));
  lockout->write_some(settings, now + 1min);
  EXPECT_TRUE(is_stored(home));
}

TEST_F(GuessesBySource, WithTheSwitchOffEveryAddressHasAllAttemptsAndNoneIsStored) {
  must(database->remove_record(store::kFeatureTable, store::kLockoutBySource.name));
  ASSERT_EQ(right(home), 0);
  lockout->write_all(settings);
  EXPECT_FALSE(is_stored(home));
  EXPECT_EQ(judged_from(stranger), 10);
  EXPECT_EQ(right(home), kLocked);
}

}  // namespace
}  // namespace sesame::test
