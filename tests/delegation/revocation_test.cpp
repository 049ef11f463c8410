// What an administrator ends is refused within five seconds.
#include <thread>

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "tests/delegation/fixture.hpp"

namespace sesame::test {
namespace {

class Revoking : public Delegating {
 protected:
  // By a first token that was made before, so that it is the PVF that refuses.
  static std::vector<std::string> tokens(gss_cred_id_t credential) {
    std::vector<std::string> made;
    while (made.size() < 50) {
      gss::End client{.credential = credential, .target = "ledger@h", .wanted = 0};
      gss::require(client.initiate());
      made.push_back(client.token);
    }
    return made;
  }

  static bool comes_to_be_refused(const std::vector<std::string>& made) {
    return std::ranges::any_of(made, [](const std::string& token) {
      if (contains(gss::End().accept(token).text, "GSS_ECMA_S_SG_REVOKED_CERT")) return true;
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
      return false;
    });
  }
};

TEST_F(Revoking, EndsTheUsersLoginAndEveryPacOfHersAndSurvivesARestart) {
  const Shell alice = domain.login("alice", {"--delegate-to", "web/h", "--pseudonymous"});
  const auto own = tokens(nullptr);
  const Call web = reach("web");
  const auto delegated = tokens(web.server.delegated);
  alice.must_run({"sesamectl", "revoke", "alice"});
  EXPECT_TRUE(comes_to_be_refused(own));
  EXPECT_TRUE(comes_to_be_refused(delegated));
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::pac_revoked, "revoked"));

  EXPECT_REFUSED(alice.run({"kvno", "mail/h"}), "revoked");
  EXPECT_TRUE(domain.audited(Daemon::kds, cause::login_revoked, "revoked"));
  EXPECT_REFUSED(alice.run({"kinit", "-R"}), "revoked");

  domain.login("alice");
  EXPECT_STATUS(attempt("ledger", web.server.delegated).status, GSS_S_DEFECTIVE_CREDENTIAL, "revoked");
  domain.stop(Daemon::pvf);
  domain.stop(Daemon::pas);
  domain.start(Daemon::pvf);
  EXPECT_STATUS(gss::End().accept(delegated.back()), GSS_S_DEFECTIVE_CREDENTIAL, "revoked");
}

TEST_F(Revoking, ANewLoginWorksAtOnce) {
  domain.set_password("bob");
  domain.shell().must_run({"sesamectl", "revoke", "bob"});
  domain.shell("bob").must_run({"kinit", "bob"}, kPassword);
  domain.shell("bob").enter();
  EXPECT_EQ(reach("ledger").caller(), "bob@R");
}

TEST_F(Revoking, AChangeOfPrivilegesBringsAFreshPacWithNoLogin) {
  domain.login("alice", {"--delegate-to", "web/h"});
  const Call web = reach("web");
  const auto delegated = tokens(web.server.delegated);
  change_policy(R"(["staff", "finance"])", R"(["staff"])");
  EXPECT_TRUE(comes_to_be_refused(delegated));
  EXPECT_STATUS(attempt("ledger").status, GSS_S_DEFECTIVE_CREDENTIAL, "revoked");
  EXPECT_EQ(reach("ledger").values("group"), Texts{"staff"});
  EXPECT_EQ(web.server.unwrap(web.client.wrap("still open")).message, "still open");
}

TEST_F(Revoking, ChangingARoleOrDisablingEndsPacsToo) {
  domain.login("alice", {"--role", "auditor"});
  auto made = tokens(nullptr);
  change_policy(R"(["ledger-read"])", R"([])");
  EXPECT_TRUE(comes_to_be_refused(made));

  domain.login("alice", {"--delegate-to", "web/h"});
  made = tokens(reach("web").server.delegated);
  change_policy(R"("web/h" = { pvf = "h",)", R"("web/h" = { pvf = "h", disabled = true,)");
  EXPECT_TRUE(comes_to_be_refused(made));

  made = tokens(nullptr);
  change_policy("[users.alice]", "[users.alice]\ndisabled = true");
  EXPECT_TRUE(comes_to_be_refused(made));
}

TEST_F(Revoking, AServiceThatLeavesATrustGroupEndsThePacsOfItsRoles) {
  change_policy(R"(targets = ["ledger/h"])", R"(trust_groups = ["accounting"])");
  domain.login("alice", {"--role", "auditor", "--target", "ledger/h"});
  auto made = tokens(nullptr);
  change_policy(R"(trust_groups = ["accounting"], understands)", "understands");
  EXPECT_TRUE(comes_to_be_refused(made));
}

TEST_F(Revoking, APvfThatHearsNothingGoesOnForItsGraceAndThenRefuses) {
  domain.stop(Daemon::pvf);
  domain.edit("sesame.toml", "[pvf]", "[pvf]\noffline_grace = \"3s\"");
  domain.start(Daemon::pvf);
  domain.login("alice");
  reach("ledger");
  domain.stop(Daemon::pas);
  domain.process(Daemon::pvf).wait_for_err("going on with what it last said for up to 3 s");
  EXPECT_TRUE(
      eventually([&] { return contains(attempt("ledger").status.text, "has had no word from the PAS"); }));
  domain.start(Daemon::pas);
  EXPECT_TRUE(eventually([&] { return attempt("ledger").status.major == GSS_S_COMPLETE; }));
}

}  // namespace
}  // namespace sesame::test
