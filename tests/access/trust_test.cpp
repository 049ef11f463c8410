// Rules, scopes and revocation for a user of another domain.
#include <list>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

class AcrossATrust : public TwoDomains {
 protected:
  // MIT's sample client, with one krb5.conf for both realms, calls MIT's sample server behind the PVF.
  std::string call_away(const Shell& caller, const std::string& service = "web@a") {
    const auto server = away.shell()
                            .with("GSS_MECH_CONFIG", away.folder().path("gss-interposer.conf"))
                            .start({"gss-server", "-port", port, "-once", service});
    server->wait_for_err("starting...");
    const Outcome sent =
        with_both_realms(caller).run({"gss-client", "-port", port, "127.0.0.1", service, "hello"});
    return server->wait().out + sent.out + sent.err;
  }

  Shell with_both_realms(const Shell& caller) const {
    return caller.with("KRB5_CONFIG",
                       cat(home.folder().path("krb5.conf"), ":", away.folder().path("krb5.conf")));
  }

  // Calls are repeated until a change arrives, so they share one port.
  std::string port = cat(away.spare_port());
};

TEST_F(AcrossATrust, ARevokedUserIsRefusedUnderPlainKerberos) {
  const Shell bob = home.kinit("bob");
  EXPECT_CONTAINS(call_away(bob), "bob@HOME");
  home.edit("domain.toml", R"(users.bob = { )", R"(users.bob = { disabled = true, )");
  ASSERT_TRUE(eventually([logged_in = current_time()] { return current_time() > logged_in + Seconds(1); }));
  home.shell().must_run({"sesamectl", "apply"});
  EXPECT_TRUE(eventually([&] { return !contains(call_away(bob), "hello"); }));
  EXPECT_TRUE(away.audited(Daemon::pvf, cause::login_revoked, "revoked"));
}

TEST_F(AcrossATrust, ASessionOfEachKeySchemeEndsWithItsLoginOrTheTrustWhateverTheWritersClock) {
  away.edit("domain.toml", R"("web/a" = { )", R"("web/a" = { on_revoke = "refuse", )");
  away.shell().must_run({"sesamectl", "apply"});
  const auto open_all = [&] {
    std::list<Attempt> open;
    for (const int option : {1, 2, 3, 4, 5, 6}) {
      EXPECT_TRUE(soon([&] { return go_away(ecma_option(option)).is_open(); })) << option;
      open.push_back(go_away(ecma_option(option)));
    }
    return open;
  };
  const auto expect_all_to_end = [](const std::list<Attempt>& open) {
    for (const Attempt& each : open) {
      const auto has_ended = [&] {
        return contains(each.server.unwrap(each.client.wrap("hello")).status.text, "session has ended");
      };
      EXPECT_TRUE(soon(has_ended));
    }
  };
  ASSERT_TRUE(soon([&] {
    return go_away().is_open() && !std::filesystem::is_empty(away.folder().path("pvf-state/sessions"));
  }));
  const std::list<Attempt> first = open_all();
  home.shell().at_time(current_time() + std::chrono::hours(1)).must_run({"sesamectl", "revoke", "alice"});
  expect_all_to_end(first);

  home.login("alice");
  const std::list<Attempt> second = open_all();
  for (const Attempt& each : second)
    EXPECT_EQ(each.server.unwrap(each.client.wrap("hello")).message, "hello");
  away.shell().must_run({"sesamectl", "apply", "--prune", away.folder().write("alone.toml", kAwayPolicy)});
  expect_all_to_end(second);
}

TEST_F(AcrossATrust, ARulesNamesAreLocalUnlessTheyEndInARealm) {
  const auto with_rule = [&](std::string_view admits) {
    trust_home(cat("groups = ['staff']\n[rules.web]\nservices = ['web/a']\n", admits));
  };
  with_rule("users = ['alice', '*']\ngroups = ['staff']");
  EXPECT_TRUE(eventually(
      [&] { return !go_away().is_open() && away.audited(Daemon::pvf, cause::not_admitted, "rule web"); }));
  EXPECT_REFUSED(with_both_realms(home.shell("alice")).run({"kvno", "web/a@AWAY"}), "KDC policy rejects");

  // Only a PAC proves her groups abroad.
  with_rule("groups = ['staff@HOME']");
  EXPECT_TRUE(eventually([&] { return go_away().is_open(); }));
  EXPECT_REFUSED(with_both_realms(home.shell("alice")).run({"kvno", "web/a@AWAY"}), "KDC policy rejects");
  with_rule("users = ['alice@HOME']");
  EXPECT_TRUE(eventually([&] { return contains(call_away(home.shell("alice")), "hello"); }));
  EXPECT_REFUSED(with_both_realms(home.kinit("bob")).run({"kvno", "web/a@AWAY"}), "KDC policy rejects");
}

TEST_F(AcrossATrust, AConfinedLoginGoesOnlyToItsTargetsThere) {
  const Shell confined = with_both_realms(home.login("alice", {"--target", "web/a@AWAY"}));
  EXPECT_CONTAINS(call_away(confined), "hello");
  EXPECT_EQ(fields_of(confined.must_run({"sesame", "explain", "mail/a@AWAY", "--json"}))["accepted"],
            "false");
  EXPECT_FALSE(contains(confined.must_run({"sesame", "explain", "mail/a@AWAY"}), "with plain Kerberos"));
  EXPECT_REFUSED(confined.run({"kvno", "mail/a@AWAY"}), "KDC policy rejects");
  EXPECT_TRUE(away.audited(Daemon::kds, cause::pac_wrong_target, "only at 'web/a@AWAY'"));

  for (const Shell::Arguments& choice :
       {Shell::Arguments{"--target", "web/h"}, {"--pseudonymous"}, {"--restriction", "limit=1"}}) {
    const Shell narrowed = with_both_realms(home.login("alice", choice));
    EXPECT_REFUSED(narrowed.run({"kvno", "krbtgt/AWAY@HOME"}), "KDC policy rejects");
  }
}

TEST_F(AcrossATrust, AConfinedLoginGetsNoTgtForARealmThatWouldNotEnforceIt) {
  home.apply(
      "users.bob = {}\nusers.carol = { roles = ['abroad'] }\nroles.abroad = { targets = ['web/a@AWAY'] "
      "}\n[trusts.AWAY]\n");
  EXPECT_REFUSED(home.kinit("carol").run({"kvno", "krbtgt/AWAY@HOME"}), "KDC policy rejects");
  EXPECT_TRUE(home.audited(Daemon::kds, cause::outside_scope, "only to a Sesame domain"));
  home.kinit("bob").must_run({"kvno", "krbtgt/AWAY@HOME"});
}

}  // namespace
}  // namespace sesame::test
