// Revocation through the real daemons, across restarts, restores and wrong clocks.

#include <gssapi/gssapi_krb5.h>

#include <filesystem>

#include "libbase/causes/login.hpp"
#include "tests/support/domain.hpp"
#include "tests/support/gss.hpp"

namespace sesame::test {
namespace {

class RevokingDaemons : public ::testing::Test {
 protected:
  void sesamectl(Shell::Arguments arguments) const {
    arguments.insert(arguments.begin(), "sesamectl");
    domain.shell().must_run(arguments);
  }

  // The PVF is restarted without its stored policy, so that it has the new one before Alice calls.
  void log_in_where_revocation_ends_sessions() {
    domain.apply(cat(kPolicy, "on_revoke = \"refuse\"\n"));
    domain.stop(Daemon::pvf);
    std::filesystem::remove(domain.folder().path("pvf-state/briefing"));
    domain.start(Daemon::pvf);
    domain.login("alice").enter();
  }

  // First tokens that only the PVF can refuse.
  static std::vector<std::string> make_tokens(std::size_t count) {
    std::vector<std::string> made;
    while (made.size() < count) {
      gss::End client{.wanted = 0};
      gss::require(client.initiate());
      made.push_back(client.token);
    }
    return made;
  }

  static bool connects() {
    gss::End client{.wanted = 0};
    return client.initiate().major == GSS_S_COMPLETE &&
           gss::End().accept(client.token).major == GSS_S_COMPLETE;
  }

  void wait_until_heard() const {
    ASSERT_TRUE(
        eventually([&] { return file_stamp(domain.folder().path(kLog)).value_or(FileStamp()).size > 0; }));
  }

  static constexpr const char* kLog = "pvf-state/revocations.EXAMPLE.TEST";
  Domain domain;
};

TEST_F(RevokingDaemons, RestoredStoreGetsBackWhatThePvfHasHeard) {
  const Shell old_login = domain.login("alice");
  old_login.enter();
  const std::vector<std::string> tokens = make_tokens(1);
  const TemporaryFolder copy;
  for (const Daemon daemon : {Daemon::pas, Daemon::kds, Daemon::as}) domain.stop(daemon);
  must_run({"cp", "-a", domain.folder().path("store"), copy.path()});
  domain.start(Daemon::pas);
  sesamectl({"revoke", "alice"});
  wait_until_heard();

  domain.stop(Daemon::pas);
  domain.kill(Daemon::pvf);
  std::filesystem::remove_all(domain.folder().path("store"));
  must_run({"cp", "-a", copy.path("store"), domain.folder().path()});
  for (const Daemon daemon : kDaemons) domain.start(daemon);
  domain.process(Daemon::pas).wait_for_err("the store had lost 1 revocations");
  EXPECT_STATUS(gss::End().accept(tokens.front()), GSS_S_DEFECTIVE_CREDENTIAL, "revoked");
  EXPECT_REFUSED(old_login.run({"kvno", kHost}), "revoked");
  domain.login("alice");
  EXPECT_TRUE(connects());
}

TEST_F(RevokingDaemons, PvfForgetsNothingWhileItsClockIsAheadAndTrustsNoDamagedList) {
  domain.login("alice").enter();
  const std::vector<std::string> tokens = make_tokens(2);
  domain.shell().at_time(current_time() - Seconds(60)).must_run({"sesamectl", "revoke", "alice"});
  wait_until_heard();
  domain.stop(Daemon::pvf);
  const std::string current = domain.folder().read("pvf-state/domain.EXAMPLE.TEST");
  {
    const auto ahead = domain.shell()
                           .at_time(current_time() + std::chrono::days(2))
                           .start({"sesame-pvfd", "--one-user", "--ready-fd", "1"});
    ASSERT_TRUE(eventually([&] { return domain.folder().read("pvf-state/domain.EXAMPLE.TEST") != current; }));
  }
  EXPECT_NE(domain.folder().read(kLog), "");
  domain.start(Daemon::pvf);
  EXPECT_TRUE(eventually([&] { return contains(gss::End().accept(tokens.front()).text, "revoked"); }));

  domain.stop(Daemon::pvf);
  domain.stop(Daemon::pas);
  domain.folder().write(kLog, domain.folder().read(kLog).substr(0, 100));
  domain.start(Daemon::pvf);
  EXPECT_CONTAINS(gss::End().accept(tokens.back()).text, "has had no word from the PAS");
}

TEST_F(RevokingDaemons, RefuseFailsTheNextMessageOfAnExportedContextTooAndWatchTells) {
  domain.apply(cat(kPolicy, "on_revoke = \"refuse\"\n"));
  const auto watch = domain.shell().start({"sesame", "watch"});
  watch->wait_for_err("watching");
  domain.login("alice").enter();
  gss::End client{.target = "ledger@app.example.test"};
  gss::End server;
  ASSERT_TRUE(eventually([&] {
    gss::End first{.target = client.target};
    gss::End second;
    gss::establish(first, second);
    return !std::filesystem::is_empty(domain.folder().path("pvf-state/sessions"));
  }));
  gss::establish(client, server);
  gss::End heir;
  gss::require(gss::call(gss_import_sec_context, gss::Input(server.export_context()), heir.context.out()));
  gss::End other_client{.target = client.target};
  gss::End other_server;
  gss::establish(other_client, other_server);
  EXPECT_EQ(heir.unwrap(client.wrap("before")).message, "before");

  sesamectl({"revoke", "alice"});
  watch->wait_for_out("\n");
  for (const char* words :
       {R"("client":"alice@EXAMPLE.TEST")", R"("action":"refuse")", R"("reason":"login_revoked")"})
    EXPECT_CONTAINS(watch->out(), words);
  EXPECT_STATUS(heir.unwrap(client.wrap("after")).status, GSS_S_CONTEXT_EXPIRED, "the session has ended");
  EXPECT_STATUS(other_server.verify_mic("after", other_client.get_mic("after")), GSS_S_CONTEXT_EXPIRED);
  gss::Output output;
  EXPECT_STATUS(gss::call(gss_wrap, heir.context.get(), 1, 0U, gss::Input("after"), nullptr, output.out()),
                GSS_S_CONTEXT_EXPIRED);
  EXPECT_STATUS(gss::call(gss_get_mic, heir.context.get(), 0U, gss::Input("after"), output.out()),
                GSS_S_CONTEXT_EXPIRED);
  EXPECT_STATUS(gss::call(gss_pseudo_random, heir.context.get(), GSS_C_PRF_KEY_FULL, gss::Input("after"),
                          ssize_t{16}, output.out()),
                GSS_S_CONTEXT_EXPIRED);
}

TEST_F(RevokingDaemons, PvfWhosePolicyIsOutOfDateStillEndsTheSessionsOfRevokedLogins) {
  log_in_where_revocation_ends_sessions();
  gss::End client{.target = "ledger@app.example.test"};
  gss::End server;
  gss::establish(client, server);

  // The PVF needs a login to fetch its policy, but none to hear the feed.
  domain.stop(Daemon::pvf);
  domain.stop(Daemon::kds);
  std::filesystem::remove(domain.folder().path("pvf-state/briefing"));
  domain.start(Daemon::pvf);
  EXPECT_EQ(server.unwrap(client.wrap("hello")).message, "hello");
  sesamectl({"revoke", "alice"});
  EXPECT_TRUE(
      eventually([&] { return server.unwrap(client.wrap("hello")).status.major == GSS_S_CONTEXT_EXPIRED; }));
}

TEST_F(RevokingDaemons, SessionEndsIfNoPasSaysThatItMayGoOn) {
  log_in_where_revocation_ends_sessions();
  gss::End client{.target = "ledger@app.example.test"};
  gss::End server;
  gss::establish(client, server);

  // A PVF that cannot log in still hears the feed, and has the policy that it stored.
  ASSERT_TRUE(eventually([&] { return file_stamp(domain.folder().path("pvf-state/briefing")).has_value(); }));
  domain.stop(Daemon::pvf);
  domain.stop(Daemon::kds);
  domain.start(Daemon::pvf);
  EXPECT_EQ(server.unwrap(client.wrap("hello")).message, "hello");
  domain.edit("domain.toml", R"("finance")", R"("finance", "more")");
  sesamectl({"apply"});
  EXPECT_TRUE(
      eventually([&] { return server.unwrap(client.wrap("hello")).status.major == GSS_S_CONTEXT_EXPIRED; }));
}

// A Kerberos session outlasts its ticket, so only the PVF's silence can end it here.
TEST_F(RevokingDaemons, PvfThatWasStoppedWhileARevocationCameAndWentEndsItsSessions) {
  log_in_where_revocation_ends_sessions();
  domain.shell("alice").with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf")).enter();
  gss::End client{.target = "ledger@app.example.test", .oid = gss_mech_krb5};
  gss::End server;
  gss::establish(client, server);
  const std::string state = "pvf-state/domain.EXAMPLE.TEST";
  ASSERT_TRUE(eventually([&] { return file_stamp(domain.folder().path(state)).has_value(); }));
  for (const Daemon daemon : {Daemon::pvf, Daemon::pas}) domain.stop(daemon);

  // The domain is maintained at that time, and then the PVF runs until it has stored what it hears.
  const auto after_hours = [&](int hours, bool has_pvf) {
    const Shell later = domain.shell().at_time(current_time() + std::chrono::hours(hours));
    later.must_run({"sesamectl", "maintain", "--accept-clock"});
    if (!has_pvf) return;
    const std::string before = domain.folder().read(state);
    const auto pas = later.start({"sesame-pasd", "--one-user", "--ready-fd", "1"});
    pas->wait_for_out("\n");
    const auto pvf = later.start({"sesame-pvfd", "--one-user", "--ready-fd", "1"});
    EXPECT_TRUE(eventually([&] { return domain.folder().read(state) != before; }));
  };
  after_hours(1, false);
  after_hours(3, true);
  after_hours(27, true);
  EXPECT_EQ(server.unwrap(client.wrap("hello")).message, "hello");

  domain.shell().at_time(current_time() + std::chrono::hours(28)).must_run({"sesamectl", "revoke", "alice"});
  after_hours(54, false);
  after_hours(80, true);
  EXPECT_STATUS(server.unwrap(client.wrap("hello")).status, GSS_S_CONTEXT_EXPIRED, "the session has ended");
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::unreachable, "may have missed a revocation"));
}

TEST_F(RevokingDaemons, TerminateRefusesAContextThatNobodyWouldEnd) {
  EXPECT_REFUSED(
      domain.shell().run(
          {"sesamectl", "apply", domain.folder().write("bad.toml", cat(kPolicy, "on_revoke = \"kill\"\n"))}),
      R"(on_revoke is "keep", "refuse" or "terminate")");
  domain.apply(cat(kPolicy, "on_revoke = \"terminate\"\n"));
  domain.login("alice").enter();
  EXPECT_TRUE(eventually([&] {
    gss::End client{.target = "ledger@app.example.test"};
    gss::require(client.initiate());
    return contains(gss::End().accept(client.token).text, "cannot register with sesame-signald");
  }));
}

}  // namespace
}  // namespace sesame::test
