// One policy gives one answer under every mechanism and key scheme, with real daemons.
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "tests/access/model.hpp"
#include "tests/trust/fixture.hpp"

namespace sesame::test {
namespace {

class Mechanisms : public ::testing::Test {
 protected:
  // The system's library reads its table once, so Kerberos is interposed for the whole process.
  Shell interposed(const Shell& shell) const {
    return shell.with("GSS_MECH_CONFIG", domain.folder().path("gss-interposer.conf"));
  }

  Attempt reach(const Shell& from, const std::string& target, gss_OID oid,
                gss_cred_id_t credential = GSS_C_NO_CREDENTIAL, OM_uint32 flags = GSS_C_MUTUAL_FLAG) const {
    const auto once = [&] {
      return attempt(interposed(from), interposed(domain.shell()),
                     {.credential = credential, .target = target, .wanted = flags, .oid = oid});
    };
    // A client keeps a certificate's PAC until it is told that a change of policy has revoked it.
    Attempt first = once();
    return contains(first.status.text, "has been revoked") ? once() : std::move(first);
  }

  // A served application that is added with the policy shows that the PVF has heard of it.
  void apply_and_wait(const std::string& policy) {
    const std::string marker = cat("marker", ++markers, "/h");
    domain.shell().must_run(
        {"sesamectl", "apply", "--prune",
         domain.folder().write("domain.toml", cat(policy, "[services.'", marker, "']\npvf = 'h'\n"))});
    ASSERT_TRUE(eventually([&] { return contains(domain.folder().read("pvf-state/briefing"), marker); }));
  }

  static Shell::Arguments login_command(const model::Choice& choice) {
    Shell::Arguments login{"sesame", "login", choice.user};
    if (choice.role) login.insert(login.end(), {"--role", *choice.role});
    if (choice.group) login.insert(login.end(), {"--group", *choice.group});
    for (const std::string& target : choice.targets) login.insert(login.end(), {"--target", target});
    if (choice.is_restricted) login.insert(login.end(), {"--restriction", "limit=1"});
    if (choice.is_pseudonymous) login.emplace_back("--pseudonymous");
    return login;
  }

  // A certificate names its holder, so options 4 and 6 cannot go with a pseudonymous PAC.
  void expect_under_each_mechanism(const Shell& from, const model::Choice& choice, const std::string& service,
                                   bool expected) const {
    const std::string target = cat("web@", service.substr(4));
    EXPECT_EQ(reach(from, target, kerberos()).is_open(), expected);
    for (const int option :
         choice.is_pseudonymous ? std::vector{1, 2, 3, 5} : std::vector{1, 2, 3, 4, 5, 6}) {
      const Attempt made = reach(from, target, ecma_option(option));
      EXPECT_EQ(made.is_open(), expected) << "option " << option << ": " << made.status.text;
    }
  }

  static gss_OID kerberos() { return gss::oid_of("1.2.840.113554.1.2.2"); }

  Domain domain{{.realm = "R", .host = "h", .policy = ""}};
  int markers = 0;
};

TEST_F(Mechanisms, AgreeWithTheModelAndWithSesameExplain) {
  std::mt19937 random = model::seeded();
  std::map<bool, int> outcomes;
  std::map<std::string, Shell> shells;
  for (int round = 0; round < 4 && !HasFailure(); ++round) {
    const model::Policy policy = model::Policy::draw(random);
    SCOPED_TRACE(policy.toml("h", ""));
    apply_and_wait(policy.toml("h", ""));
    for (const std::string& user : model::kUsers) {
      if (round == 0) shells[user] = enrolled(domain, domain.kinit(user), user);
      model::Choice choice = model::Choice::draw(random, policy, user);
      choice.is_forwarded = false;
      const bool is_in = shells[user].run(login_command(choice), kPassword).status == 0;
      for (const std::string& service : model::kServices) {
        SCOPED_TRACE(cat(choice.text(), " at ", service));
        const bool expected = policy.admits(choice, service);
        ++outcomes[expected];
        EXPECT_EQ(is_in && shells[user].run({"sesame", "explain", "--check", service}).status == 0, expected);
        if (is_in && model::is_served(service))
          expect_under_each_mechanism(shells[user], choice, service, expected);
      }
    }
  }
  EXPECT_GT(std::min(outcomes[true], outcomes[false]), 5);
}

constexpr const char* kTiersPolicy = R"(
users.alice = { groups = ["finance"], roles = ["clerk", "dba"], may_delegate_to = ["web/h"] }
roles = { clerk = {}, dba = { groups = ["dba"] } }
rules.ledger = { services = ["ledger/h", "postgres/h"], groups = ["dba"] }
[services]
"web/h" = { pvf = "h" }
"ledger/h" = { pvf = "h" }
"postgres/h" = {}
)";

TEST_F(Mechanisms, ADelegatedPacServesUnderEcmaAndUnderPlainKerberosByHerPrivilegesAlone) {
  apply_and_wait(kTiersPolicy);
  const Shell alice = domain.login(
      "alice", {"--role", "dba", "--delegate-to", "web/h", "--target", "ledger/h", "--target", "postgres/h"});
  const Attempt first =
      reach(alice, "web@h", gss::mechanism(), GSS_C_NO_CREDENTIAL, GSS_C_MUTUAL_FLAG | GSS_C_DELEG_FLAG);
  ASSERT_TRUE(first.is_open()) << first.status.text;
  const Attempt second = reach(domain.shell(), "ledger@h", gss::mechanism(), first.server.delegated);
  ASSERT_TRUE(second.is_open()) << second.status.text;
  EXPECT_EQ(second.values("delegate"), "web/h@R");

  const std::string cache = "FILE:" + domain.cache("stored");
  gss_key_value_element_desc element{"ccache", cache.c_str()};
  const gss_key_value_set_desc place{1, &element};
  gss::require(gss::call(gss_store_cred_into, first.server.delegated, GSS_C_INITIATE, GSS_C_NO_OID, 1U, 1U,
                         &place, nullptr, nullptr));
  domain.shell("stored").must_run({"kvno", "postgres/h"});
  const Attempt plain = reach(domain.shell("stored"), "ledger@h", kerberos());
  ASSERT_TRUE(plain.is_open()) << plain.status.text;
  EXPECT_EQ(
      gss::display(plain.server.initiator) + " " + plain.values("group") + " " + plain.values("delegate"),
      "alice@R dba web/h@R");
}

TEST_F(Mechanisms, ACertificateCountsAsPkinitAndAPasswordDoesNot) {
  apply_and_wait(
      "users.alice = {}\nrules.web = { services = ['web/h'], users = ['*'], require = ['pkinit'] "
      "}\n[services.'web/h']\npvf = 'h'\n");
  const Shell alice = enrolled(domain, domain.kinit("alice"), "alice");
  EXPECT_FALSE(reach(alice, "web@h", gss::mechanism()).is_open());
  EXPECT_TRUE(domain.audited(Daemon::pvf, cause::not_admitted, "requires a login by pkinit"));
  EXPECT_EQ(reach(alice, "web@h", ecma_option(6)).values("indicator"), "pkinit");
  alice.must_run({"kinit", "-X", "X509_user_identity=FILE:" + domain.folder().path("alice.pem"), "alice"});
  alice.must_run({"kinit", "-R"});
  for (gss_OID oid : {kerberos(), gss::mechanism(), ecma_option(5)})
    EXPECT_EQ(reach(alice, "web@h", oid).values("indicator"), "pkinit");
}

TEST_F(Mechanisms, AccountsLimitsHoldWithNoTicket) {
  apply_and_wait(R"(
    users.alice = {}
    users.bob = { lifetime = "10m" }
    [services]
    "web/h" = { pvf = "h" }
    "brief/h" = { pvf = "h", lifetime = "5m" }
    "initial/h" = { pvf = "h", initial_only = true }
    "peer/h" = { pvf = "h", user_to_user_only = true }
  )");
  const auto seconds_at = [&](const Shell& from, const char* target, int option) {
    const Attempt made = reach(from, target, ecma_option(option));
    gss::require(made.status);
    OM_uint32 seconds = 0;
    gss::require(gss::call(gss_context_time, made.server.context, &seconds));
    return seconds;
  };
  const Shell alice = enrolled(domain, domain.kinit("alice"), "alice");
  const Shell bob = enrolled(domain, domain.kinit("bob"), "bob");
  EXPECT_REFUSED(alice.run({"sesame", "explain", "--check", "initial/h"}), "comes only from a login");
  EXPECT_REFUSED(alice.run({"sesame", "explain", "--check", "peer/h"}), "only user-to-user");
  for (const int option : {3, 4, 5, 6}) {
    SCOPED_TRACE(option);
    EXPECT_GT(seconds_at(alice, "web@h", option), 600U);
    EXPECT_LE(seconds_at(alice, "brief@h", option), 300U);
    EXPECT_LE(seconds_at(bob, "web@h", option), 600U);
    for (const char* closed : {"initial@h", "peer@h"})
      EXPECT_FALSE(reach(alice, closed, ecma_option(option)).is_open()) << closed;
  }
}

}  // namespace
}  // namespace sesame::test
