// Renewing a login that is about to end.
#include "libtoken/client/login_renewal.hpp"
#include "tests/kerberos/mit_realm.hpp"
#include "tests/krb5_conf/logins.hpp"

namespace sesame::test::gss {
namespace {

using std::chrono::hours;
using std::chrono::minutes;

bool lasts_for_hours(const std::string& cache) {
  return login_in(cache).expires() > current_time() + hours(2);
}

TEST(RenewalTime, IsTheLastHourOrTheSecondHalfIfThereIsSomethingToGain) {
  const auto is_due = [](Duration life, Duration left, Duration renewable, bool has_flag = true) {
    const Instant end = from_unix(1'000'000);
    krb::Credential tgt{.session_key = must(krb::Key::of({18, Bytes(32)})),
                        .times = {end - life, end - life, end, end + renewable}};
    tgt.flags.set(krb::TicketFlag::renewable, has_flag);
    return client::is_due_for_renewal(tgt, end - left);
  };
  EXPECT_FALSE(is_due(hours(10), minutes(61), hours(1)));
  EXPECT_TRUE(is_due(hours(10), minutes(60), hours(1)));
  EXPECT_FALSE(is_due(minutes(10), minutes(6), hours(1)));
  EXPECT_TRUE(is_due(minutes(10), minutes(5), hours(1)));
  EXPECT_FALSE(is_due(hours(10), minutes(5), hours(0)));
  EXPECT_FALSE(is_due(hours(10), minutes(5), hours(1), false));
}

class Renewal : public ::testing::Test {
 protected:
  Renewal() { alice.enter(); }

  int renewals() const { return traced(domain.folder(), "renewed the login"); }
  int failures() const { return traced(domain.folder(), "not renewed"); }

  Domain domain;
  std::string cache = domain.cache("alice");
  Shell alice = domain.shell("alice").with("SESAME_TRACE", domain.folder().path("trace"));
};

TEST_F(Renewal, KeepsTheScopeAndTheChosenPacAndMitUsesTheNewTicket) {
  domain.login("alice", {"--role", "auditor"});
  const auto role = [] {
    return attribute_of(caller_seen(GSS_C_NO_CREDENTIAL, "ledger"), "urn:sesame:role").values;
  };
  EXPECT_EQ(role(), std::vector<std::string>{"auditor"});
  EXPECT_EQ(renewals(), 0);

  age_login(cache, minutes(1));
  EXPECT_EQ(role(), std::vector<std::string>{"auditor"});
  EXPECT_EQ(renewals(), 1);
  EXPECT_TRUE(lasts_for_hours(cache));
  EXPECT_CONTAINS(alice.must_run({"sesame", "show"}), "proved-by");
  EXPECT_REFUSED(alice.run({"kvno", kHost}), "KDC policy rejects request");

  // By this clock the old TGT has expired.
  const Shell later = alice.at_time(current_time() + minutes(2));
  later.must_run({"klist", "-s"});
  later.must_run({"kvno", "pas/EXAMPLE.TEST"});
  const std::string listed = later.must_run({"klist"});
  EXPECT_EQ(listed.find("krbtgt/"), listed.rfind("krbtgt/")) << listed;
  later.must_run({"kinit", "-R"});
}

TEST_F(Renewal, TheChosenPacOutlivesItWhileThePasIsDown) {
  domain.login("alice");
  age_login(cache, minutes(10));
  const ClientSettings settings = must(load_client_settings(domain.settings().path));
  const Bytes chosen = must(login_in(cache).pac(settings)).pac;
  domain.stop(Daemon::pas);
  ASSERT_TRUE(client::renew_if_due(settings, login_in(cache)));
  EXPECT_EQ(must(login_in(cache).pac(settings)).pac, chosen);
}

TEST_F(Renewal, OneOfSeveralProcessesDoesItAndAllGoOn) {
  domain.kinit("alice");
  age_login(cache, minutes(10));
  std::vector<std::unique_ptr<Process>> all(6);
  for (auto& each : all) each = alice.start({"sesame", "explain", kWeb, "--check"});
  for (const auto& each : all) EXPECT_EQ(each->wait().status, 0) << each->err();
  EXPECT_EQ(renewals(), 1);
  EXPECT_TRUE(lasts_for_hours(cache));

  // This one has read the cache before the other claimed the renewal.
  domain.kinit("alice");
  age_login(cache, minutes(10));
  const client::Login slower = login_in(cache);
  domain.stop(Daemon::kds);
  EXPECT_FALSE(client::renew_if_due(domain.settings(), login_in(cache)));
  EXPECT_FALSE(client::renew_if_due(domain.settings(), slower));
  EXPECT_EQ(failures(), 1);
}

TEST_F(Renewal, DoesNotUndoALogoutOrANewLogin) {
  domain.kinit("alice");
  age_login(cache, minutes(10));
  const client::Login old = login_in(cache);
  domain.login("alice", {"--role", "auditor"});
  const std::string narrowed = domain.folder().read("alice.ccache");
  EXPECT_FALSE(client::renew_if_due(domain.settings(), old));
  EXPECT_EQ(domain.folder().read("alice.ccache"), narrowed);
  alice.must_run({"sesame", "logout"});
  EXPECT_FALSE(client::renew_if_due(domain.settings(), old));
  EXPECT_FALSE(file_stamp(cache));
}

TEST_F(Renewal, ThatFailsOrGainsNothingIsNotTriedForEachContext) {
  domain.kinit("alice");
  caller_seen();
  age_login(cache, minutes(10));
  domain.stop(Daemon::kds);
  for (int i = 0; i < 3; ++i) EXPECT_EQ(display(caller_seen()), "alice@EXAMPLE.TEST");
  EXPECT_EQ(failures(), 1);
  domain.start(Daemon::kds);
  alice.at_time(current_time() + minutes(1)).must_run({"sesame", "explain", kWeb});
  EXPECT_EQ(renewals(), 1);

  // The KDS renews this one for five minutes, which is less than the cache says that it has.
  alice.must_run({"kinit", "-l", "5m", "-r", "1d", "alice"}, kPassword);
  age_login(cache, minutes(10));
  caller_seen();
  alice.at_time(current_time() + minutes(1)).must_run({"sesame", "explain", kWeb});
  EXPECT_EQ(traced(domain.folder(), "last no longer"), 1);
  EXPECT_EQ(renewals(), 1);
}

TEST_F(Renewal, HappensUnderTheInterposerAndInOtherTypesOfCache) {
  domain.kinit("alice");
  age_login(cache, minutes(10));
  const Shell plain = interposed(alice, domain.folder());
  EXPECT_CONTAINS(kerberos_exchange(plain, plain, domain.spare_port(), "web@app.example.test"),
                  "Accepted connection");
  EXPECT_EQ(traced(domain.folder(), "initiating with MIT's mechanism"), 1);
  EXPECT_TRUE(lasts_for_hours(cache));

  domain.kinit("alice").must_run({"kvno", kHost});
  // A process keyring ends with the test.
  for (const std::string& name : {"DIR:" + domain.folder().path(), std::string("KEYRING:process:renewal"),
                                  std::string("MEMORY:renewal")}) {
    SCOPED_TRACE(name);
    must(must(client::Cache::named(name))->replace(must(login_in(cache).cache().bytes()).view()));
    age_login(name, minutes(10));
    ASSERT_TRUE(client::renew_if_due(domain.settings(), login_in(name)));
    EXPECT_TRUE(lasts_for_hours(name));
    const client::Login renewed = login_in(name);
    EXPECT_EQ(std::ranges::count_if(renewed.contents().entries, &krb::CacheEntry::is_ticket), 1);
  }
}

TEST(RenewalAtMit, WorksWithMitsKdc) {
  Ports ports;
  MitRealm mit("MIT.TEST", ports.spare());
  mit.administer(MitRealm::add_user("-maxrenewlife 7d alice"));
  mit.start();
  mit.shell("alice").must_run({"kinit", "-f", "-r", "2d", "alice"}, kPassword);
  const std::string cache = mit.folder().path("alice.ccache");
  age_login(cache, minutes(10));
  const ClientSettings settings{.realm = "MIT.TEST",
                                .servers = {.kds = {must(Endpoint::parse(mit.address()))}}};
  EXPECT_TRUE(client::renew_if_due(settings, login_in(cache)));
  EXPECT_TRUE(lasts_for_hours(cache));
  EXPECT_TRUE(login_in(cache).tgt().flags.has(krb::TicketFlag::forwardable));
  mit.shell("alice").must_run({"kinit", "-R"});
}

}  // namespace
}  // namespace sesame::test::gss
