// Wrong passwords that come while another writer holds the store.
#include "libbase/causes/login.hpp"
#include "services/admin/policy/accounts.hpp"
#include "tests/kerberos/requests.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class BusyStore : public Requests {
 protected:
  static constexpr std::int32_t kWrong = 24;
  static constexpr std::int32_t kLocked = 18;

  BusyStore() {
    settings.lockout.attempts = 3;
    restart_as(lockout);
  }

  std::int32_t answer_to(const krb::Key& key) {
    return error_code_in(send_to_kds(as_request("alice", {}, timestamp(key, now))));
  }
  std::int32_t wrong() { return answer_to(random_key()); }
  std::int32_t right() { return answer_to(alices.front().key); }

  void while_held(const std::function<void()>& body) {
    must(database->transaction(store::Access::write, [&]() -> Result<> {
      body();
      return {};
    }));
  }

  void guess_while_held(int count) {
    while_held([&] {
      for (int i = 0; i < count; ++i) EXPECT_EQ(wrong(), kWrong);
    });
  }

  // Lets the AS write, and returns the count that the store then has.
  std::int64_t written_count() {
    now += 1s;
    lockout->write_some(settings, now);
    EXPECT_EQ(lockout->unwritten(), 0U);
    return must(database->login_state(account("alice"))).failures;
  }

  krb::KeySet alices = keys_of("alice");
  std::shared_ptr<as::Lockout> lockout = std::make_shared<as::Lockout>();
};

TEST_F(BusyStore, UnwrittenGuessesAddToTheStoredOnesAndAreWrittenOnce) {
  EXPECT_EQ(wrong(), kWrong);
  EXPECT_EQ(lockout->unwritten(), 0U);
  guess_while_held(2);
  EXPECT_EQ(lockout->unwritten(), 1U);
  EXPECT_EQ(right(), kLocked);
  EXPECT_EQ(written_count(), 3);
  EXPECT_EQ(written_count(), 3);
  EXPECT_EQ(right(), kLocked);
}

TEST_F(BusyStore, GuessWhoseAccountWasReadBeforeOthersWereWrittenStillCountsThem) {
  const runtime::SteadyClock::time_point received = runtime::SteadyClock::now();
  const store::Account alice = account("alice");
  const store::LoginState before = must(database->login_state(alice));
  for (int i = 0; i < 3; ++i) EXPECT_EQ(wrong(), kWrong);
  ASSERT_EQ(lockout->unwritten(), 0U);

  auto realms =
      must(kdc::RealmAccess::open(settings, kdc::make_shared_realms(settings, store::KeyAccess::all_keys)));
  const std::function<Result<as::Proof>()> judge = [] {
    return fail(cause::internal, "the guess was judged");
  };
  const auto guess = [&](const runtime::Request& any) -> runtime::awaitable<Result<as::Proof>> {
    const runtime::Request early{{}, any.peer, now, received, any.pool};
    const as::LoginContext context{early, settings, realms};
    co_return co_await lockout->guard(context, alice, before, bytes_of("proof"), judge);
  };
  EXPECT_FAILS(await_with_request(now, guess), cause::locked_out);
}

TEST_F(BusyStore, RightPasswordAfterWrongOnesLogsInAndClearsThem) {
  EXPECT_EQ(wrong(), kWrong);
  while_held([&] {
    EXPECT_EQ(wrong(), kWrong);
    EXPECT_EQ(right(), 0);
    EXPECT_EQ(wrong(), kWrong);
    EXPECT_EQ(right(), 0) << "its time is that of the last login, so it clears nothing";
  });
  EXPECT_EQ(written_count(), 1);
}

TEST_F(BusyStore, RetransmissionIsNoNewGuessAndOldGuessesLapse) {
  const Bytes request = as_request("alice", {}, timestamp(random_key(), now));
  while_held([&] {
    for (int sent = 0; sent < 5; ++sent) EXPECT_EQ(error_code_in(send_to_kds(request)), kWrong);
  });
  now += 10min;
  guess_while_held(2);
  EXPECT_EQ(written_count(), 2);
}

TEST_F(BusyStore, LateWriteKeepsWhatAnotherServerHasCounted) {
  EXPECT_EQ(wrong(), kWrong);
  while_held([&] { EXPECT_EQ(right(), 0); });
  store::LoginState theirs = must(database->login_state(account("alice")));
  theirs.failures = 2;
  theirs.last_failed_proof = {1};
  must(database->put_login_state(account("alice"), theirs));
  EXPECT_EQ(written_count(), 2);
}

TEST_F(BusyStore, UnlockAlsoEndsALockThatIsNotWrittenYet) {
  admin::AdminSession session(settings);

  guess_while_held(3);
  must(admin::unlock(session, "alice"));
  EXPECT_EQ(written_count(), 0);

  guess_while_held(3);
  must(admin::unlock(session, "alice"));
  guess_while_held(2);
  EXPECT_EQ(written_count(), 2);
}

TEST_F(BusyStore, NewPasswordEndsALockThatIsNotWrittenYet) {
  guess_while_held(3);
  must(database->transaction(store::Access::write, [&] {
    return keyring.value().set_password(account("alice"), bytes_of("another"), {.now = now + 1h});
  }));
  EXPECT_EQ(written_count(), 0);
}

TEST_F(BusyStore, CountDoesNotPassToANewAccountOfTheSameName) {
  guess_while_held(3);
  apply("users.bob = {}");
  apply(kPolicy);
  EXPECT_EQ(written_count(), 0);
}

TEST_F(BusyStore, HealthFailsOnlyOnceTheStoreHasStayedUnwritable) {
  while_held([&] {
    EXPECT_EQ(wrong(), kWrong);
    EXPECT_OK(lockout->health(now + 1s));
    now += 6s;
    lockout->write_some(settings, now);
    EXPECT_FAILS(lockout->health(now), cause::io_failure, "only in memory for 6 s");
  });
  EXPECT_EQ(written_count(), 1);
  EXPECT_OK(lockout->health(now));
}

}  // namespace
}  // namespace sesame::test
