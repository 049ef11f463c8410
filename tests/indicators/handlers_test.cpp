// Indicators, `require` and `login_methods`, as the handlers apply them.
#include "libtoken/kerberos/indicators.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/explain.hpp"
#include "services/admin/policy/export.hpp"
#include "services/store/features.hpp"
#include "tests/access/fixture.hpp"

namespace sesame::test {
namespace {

using krb::Credential;
using krb::KdcOption;

constexpr std::string_view kAdvice = "log in again with a one-time code (`sesame login` asks for it";

class StrongLogins : public Access {
 protected:
  // Returns the ticket as the KDC would have made it for a login with the indicator.
  Credential proved_by(const std::string& indicator, const Credential& held) const {
    Credential copy{held.client, held.server, held.session_key.copy(), held.flags, held.times};
    copy.ticket = held.ticket;
    return remade(std::move(copy), [&](krb::EncTicketPart& part) {
      part.authorization.value().push_back(krb::indicators_entry({indicator}, key_of(held)));
    });
  }

  krb::Key key_of(const Credential& held) const { return keys_of(held.server.name()).front().key.copy(); }

  std::string indicators_of(const Credential& held) const {
    const auto sealed = must(der::decode<krb::Ticket>(held.ticket));
    const krb::Clock clock{now, settings.clock_skew, "the test"};
    return join(krb::indicators_in(must(krb::OpenTicket::open(sealed, keys_of(held.server.name()), clock))));
  }

  // Returns a TGT for this realm as the realm O would make it.
  Credential foreign_tgt(std::string_view client, const std::vector<std::string>& indicators,
                         bool has_right_key = true) {
    must(database->transaction(store::Access::write,
                               [&] { return keyring->set_random_keys(account("krbtgt/R@O")); }));
    Credential held{named(client), krb::Principal::ticket_granting("R", "O"), random_key()};
    const krb::Key key = keys_of("krbtgt/R@O").front().key.copy();
    const krb::EncTicketPart part{.key = held.session_key.wire(),
                                  .client_realm = held.client.realm,
                                  .client = held.client.wire(),
                                  .auth_time = now,
                                  .end = now + std::chrono::hours(1),
                                  .authorization = krb::AuthorizationData{krb::indicators_entry(
                                      indicators, has_right_key ? key : held.session_key)}};
    held.ticket = der::encode(krb::Ticket{
        .realm = "O", .server = held.server.wire(), .encrypted = krb::seal(key, krb::Usage::ticket, part)});
    return held;
  }

  admin::AdminSession session() {
    return admin::AdminSession(settings, {.clock = [this] { return now; }});
  }

  Result<admin::AppliedPolicy> try_policy(std::string_view policy, bool is_dry_run = true) {
    admin::AdminSession own = session();
    return admin::apply(own, {.file = folder.write("tried.toml", policy), .is_dry_run = is_dry_run});
  }

  // Returns the refusal under plain Kerberos and the one with a PAC.
  std::string explained(const std::string& service, const std::string& role, store::Names indicators) {
    admin::AdminSession own = session();
    admin::ExplainOptions options{.indicators = std::move(indicators)};
    if (!role.empty()) options.scope.choice.role = role;
    const rpc::Explained decision = must(admin::explain(own, "alice", service, options)).decision;
    return cat(decision.with_kerberos.refusal.value_or("yes"), " ",
               decision.main_outcome().refusal.value_or("yes"));
  }

  std::string ways_of_alice(const std::string& service) {
    admin::AdminSession own = session();
    store::Names ways;
    for (const admin::WayIn& way : must(admin::who_can(own, service, std::nullopt)).ways) {
      if (way.name == "alice") ways.push_back(cat(way.role, ":", join(way.require, "|")));
    }
    return join(ways, " ");
  }

  // Returns the types of the methods that alice is offered without armor.
  std::set<std::int32_t> offered() {
    const Bytes reply = send_to_kds(as_request("alice", {}, std::nullopt));
    std::set<std::int32_t> types;
    for (const krb::PaData& hint :
         must(der::decode<krb::MethodData>(must(der::decode<krb::KrbError>(reply)).data.value())))
      types.insert(hint.type);
    return types;
  }

  std::int32_t armored_error() {
    const Armor armor(must(log_in("host/other")));
    return error_code_in(
        send_to_kds(armored_login(armor, armor.challenge(keys_of("alice").front().key, now))));
  }
};

TEST_F(StrongLogins, IndicatorsOutlastRenewalForwardingNarrowingAndDelegation) {
  EXPECT_FALSE(krb::find_if_relevant(inside(must(ticket(whole_login(), {"host/app"})))->authorization,
                                     krb::kAdCammac));
  const Credential tgt = proved_by("otp", whole_login());
  for (const Credential& later : {must(ticket(tgt, {.options = {KdcOption::renew}})), must(forward(tgt)),
                                  must(narrow(tgt, {.role = "dba"}))}) {
    EXPECT_EQ(indicators_of(must(ticket(later, {"host/app"}))), "otp");
    EXPECT_EQ(must(call(later, "ledger/app")).values("indicator"), "otp");
  }
  // This is the check that a PVF of the first release makes of a ticket's entries.
  EXPECT_OK(krb::refuse_if_restricted(inside(must(ticket(tgt, {"ledger/app"}))).value));
  const Credential evidence = must(ticket(tgt, {"front/app"}));
  EXPECT_EQ(indicators_of(must(proxy(must(log_in("front/app")), evidence, "host/app"))), "otp");
}

TEST_F(StrongLogins, AClientSuppliesNoIndicatorAtAnyDepthEvenWithTheRightChecksum) {
  const Credential tgt = whole_login();
  for (const char* server : {"krbtgt/R", "host/app"}) {
    const krb::AuthorizationEntry wrapped = krb::indicators_entry({"otp"}, keys_of(server).front().key);
    const auto bare = must(der::decode<krb::AuthorizationData>(wrapped.data)).at(0);
    const auto indicator = must(der::decode<krb::Cammac>(bare.data)).elements.value.at(0);
    const std::size_t plain_size = inside(must(ticket(tgt, {server})))->authorization.value().size();
    for (krb::AuthorizationEntry entry : {bare, indicator}) {
      for (int depth = 0; depth < 4; ++depth) {
        const Credential got = must(ticket(tgt, with_entry({server}, tgt, entry)));
        EXPECT_EQ(inside(got)->authorization.value().size(), plain_size) << depth;
        EXPECT_EQ(indicators_of(got), "");
        entry = krb::if_relevant(entry.type, entry.data);
      }
    }
  }
}

TEST_F(StrongLogins, AServiceGainsNoIndicatorByRewritingItsTicketOrAssertingAUser) {
  const Credential own = proved_by("pkinit", must(log_in("front/app")));
  const Credential rewritten = proved_by("otp", must(ticket(whole_login(), {"front/app"})));
  ASSERT_EQ(indicators_of(rewritten), "otp");
  EXPECT_EQ(indicators_of(must(proxy(own, rewritten, "host/app"))), "");
  EXPECT_EQ(indicators_of(must(assert_user(own, "alice"))), "");
}

TEST_F(StrongLogins, AnotherRealmsIndicatorsCountOnlyIfItsTrustListsThem) {
  constexpr std::string_view kTrust = "[trusts.O]\ntransit = ['FAR']\n";
  const auto seen = [&](const Credential& tgt) { return indicators_of(must(ticket(tgt, {"host/app"}))); };
  change(kTrust);
  EXPECT_EQ(seen(foreign_tgt("erin@O", {"otp"})), "");
  change(cat(kTrust, "indicators = ['otp']"), "\"api/app\" = {", "\"api/app\" = { require = ['otp'],");
  EXPECT_EQ(seen(foreign_tgt("erin@O", {"pkinit", "otp", "otp", "high"})), "otp");
  EXPECT_EQ(seen(foreign_tgt("erin@O", {"otp"}, false)), "");
  EXPECT_EQ(seen(foreign_tgt("erin@FAR", {"otp"})), "");

  const Credential held = must(ticket(foreign_tgt("erin@O", {"otp"}), {"api/app"}));
  EXPECT_EQ(must(present(held)).values("indicator"), "otp");
  change(kTrust, "\"api/app\" = {", "\"api/app\" = { require = ['otp'],");
  EXPECT_FAILS(present(held), cause::not_admitted, "requires a login by otp");
}

TEST_F(StrongLogins, ADefaultRoleBindsEveryTicketPacAndPull) {
  const Credential weak = whole_login();
  const Credential strong = proved_by("otp", weak);
  const Credential earlier = must(ticket(weak, {"ledger/app"}));
  change("[trusts.O]", "clerk = {", "clerk = { require = ['otp'],");
  must(database->transaction(store::Access::write,
                             [&] { return keyring->set_random_keys(account("krbtgt/O")); }));
  for (const char* server : {"host/app", "ledger/app", "krbtgt/O"}) {
    EXPECT_OK(ticket(strong, {server}));
    EXPECT_TRUE(
        refused(ticket(weak, {server}), cause::not_admitted, "the role 'clerk' requires a login by otp"));
  }
  EXPECT_EQ(indicators_of(must(ticket(strong, {"krbtgt/O"}))), "otp");
  EXPECT_FAILS(log_in("alice", {"host/app"}), cause::forbidden, kAdvice);
  EXPECT_FAILS(present(earlier), cause::not_admitted, kAdvice);
  EXPECT_FAILS(get_pac(weak), cause::not_admitted, kAdvice);
  EXPECT_FAILS(get_pac(weak, {.only = std::vector<rpc::Wanted>{{"group"}}}), cause::not_admitted);
  EXPECT_OK(get_pac(strong));
  EXPECT_OK(call(strong, "ledger/app"));
  EXPECT_FALSE(assert_user(must(log_in("front/app")), "alice"));

  // Her other roles are still open to the weak login.
  EXPECT_OK(ticket(must(narrow(weak, {.role = "dba"})), {"host/app"}));
  EXPECT_EQ(explained("ledger/app", "", {"hardened"}), "not_admitted not_admitted");
  EXPECT_EQ(explained("ledger/app", "", {"otp"}), "yes yes");
  EXPECT_EQ(ways_of_alice("host/app"), "clerk:otp dba:");
}

TEST_F(StrongLogins, AChosenOrTemporaryRoleNeedsItsIndicatorAndTighteningEndsItsPacs) {
  const Credential weak = whole_login();
  const Credential earlier = must(narrow(weak, {.role = "dba"}));
  EXPECT_EQ(join(must(try_policy("roles.dba = { groups = ['dba'], require = ['otp'] }", false)).revoked),
            "alice");
  EXPECT_TRUE(refused(ticket(earlier, {"host/db"}), cause::not_admitted, kAdvice));
  EXPECT_TRUE(refused(narrow(weak, {.role = "dba"}), cause::not_admitted, kAdvice));
  EXPECT_FAILS(get_pac(weak, {.role = "dba"}), cause::not_admitted, kAdvice);
  EXPECT_OK(ticket(must(narrow(proved_by("otp", weak), {.role = "dba"})), {"host/db"}));
  EXPECT_EQ(explained("host/db", "dba", {}), "not_admitted not_admitted");
  EXPECT_EQ(explained("host/db", "dba", {"otp"}), "yes yes");

  const store::Profile granted{.temporary_roles = {cat(format_time(now + std::chrono::hours(1)), " dba")}};
  must(database->transaction(store::Access::write,
                             [&] { return database->put_account(account("bob"), granted); }));
  const Credential bob = whole_login("bob");
  EXPECT_TRUE(refused(narrow(bob, {.role = "dba"}), cause::not_admitted, kAdvice));
  EXPECT_OK(ticket(must(narrow(proved_by("otp", bob), {.role = "dba"})), {"host/db"}));
}

TEST_F(StrongLogins, AServiceRequiresBesidesItsRulesAndNoDecisionPassesBetweenLogins) {
  change("", "\"host/db\" = {", "\"host/db\" = { require = ['otp', 'pkinit'],");
  const Credential carol = whole_login("carol");
  EXPECT_OK(ticket(proved_by("otp", carol), {"host/db"}));
  for (const Credential& weak : {whole_login("carol"), proved_by("hardened", carol)}) {
    EXPECT_TRUE(
        refused(ticket(weak, {"host/database"}), cause::not_admitted, "`sesame login --certificate FILE`"));
  }
  EXPECT_TRUE(
      refused(ticket(proved_by("otp", whole_login("bob")), {"host/db"}), cause::not_admitted, "rule"));
  EXPECT_EQ(ways_of_alice("host/db"), "dba:otp|pkinit");

  // A login has one indicator, so demands that have none in common admit nobody.
  change("require = ['hardened']", "\"host/db\" = {", "\"host/db\" = { require = ['otp'],");
  EXPECT_EQ(ways_of_alice("host/db"), "");
  EXPECT_TRUE(refused(ticket(carol, {"host/db"}), cause::not_admitted, "kinit -T"));
}

TEST_F(StrongLogins, ATicketThatOnlyCarriesAPacIsOfNoUseToAPvfThatKnowsNoRequirement) {
  change("", "\"api/app\" = {", "\"api/app\" = { require = ['otp'],");
  const Credential tgt = whole_login();
  const Credential held =
      must(ticket(tgt, with_entry({"api/app"}, tgt, krb::if_relevant(krb::kAdPacOnlyRequest, {}))));
  EXPECT_FAILS(krb::refuse_if_restricted(inside(held).value), cause::forbidden);
}

TEST_F(StrongLogins, ARequirementIsRefusedWhereNoLoginCouldMeetItOrNothingWouldEnforceIt) {
  const auto expect_refusals = [&](std::string_view words, std::initializer_list<const char*> policies) {
    for (const char* policy : policies) EXPECT_FAILS(try_policy(policy), cause::unsupported, words);
  };
  switch_off("scoped-logins");
  expect_refusals(
      "feature enable scoped-logins",
      {"roles.new.require = ['otp']", "services.new.require = ['otp']", "trusts.O.indicators = ['otp']",
       "administrators.new = { users = ['bob'], may = ['all'], require = ['otp'] }"});
  must(database->transaction(store::Access::write,
                             [&] { return store::enable(*database, store::kScopedLogins); }));
  settings.foreign_kdc = true;
  expect_refusals(
      "a foreign KDC would not enforce",
      {"services.new.require = ['otp']", "users.new.login_methods = ['spake']", "login_methods = ['spake']"});
}

TEST_F(StrongLogins, MistakesInTheListsAreNamed) {
  for (const auto& [policy, words] : std::initializer_list<std::pair<const char*, const char*>>{
           {"roles.new.require = ['totp']", "there is no indicator 'totp'"},
           {"services.new.require = []", "'require' is empty"},
           {"users.new.require = ['otp']", "require"},
           {"trusts.O.indicators = ['high']", "there is no indicator 'high'"},
           {"login_methods = ['spoke']", "there is no login method 'spoke'"},
           {"users.new.login_methods = []", "'login_methods' is empty"},
           {"services.new.login_methods = ['otp']", "cannot log in with a one-time code"},
           {"services.new = { pvf = 'app', login_methods = ['spake'] }", "behind a PVF"}})
    EXPECT_FAILS(try_policy(policy), cause::bad_settings, words);
}

TEST_F(StrongLogins, AMethodThatIsNotAllowedIsNeitherOfferedNorChecked) {
  keys_of("alice");
  EXPECT_TRUE(offered().contains(krb::kPaEncTimestamp));
  change("", "[users]", "login_methods = ['spake', 'encrypted-challenge']\n[users]");
  EXPECT_FALSE(offered().contains(krb::kPaEncTimestamp));
  const auto answer_to = [&](const krb::Key& key, const Ask& ask) {
    return send_to_kds(as_request("alice", ask, timestamp(key, now)));
  };
  for (const Ask& ask : {Ask(), Ask{"kadmin/changepw"}}) {
    const Bytes right = answer_to(keys_of("alice").front().key, ask);
    EXPECT_EQ(error_code_in(right), 12);
    EXPECT_EQ(right, answer_to(random_key(), ask));
  }
  EXPECT_CONTAINS(last_audit_line(), "method_not_allowed");
  EXPECT_EQ(must(database->login_state(account("alice"))).failures, 0);
  EXPECT_EQ(armored_error(), 0);
}

TEST_F(StrongLogins, TheDomainsListBindsOnlyUsersAndAnAccountsOwnTakesItsPlace) {
  change("", "[users]\nalice = {",
         "login_methods = ['fast-only']\n[users]\ndave.login_methods = ['timestamp']\nalice = {");
  EXPECT_FAILS(log_in("alice"), cause::forbidden, "with a password only inside FAST; log in again");
  EXPECT_EQ(error_code_in(send_to_kds(as_request("alice", {}, std::nullopt))), 12);
  EXPECT_TRUE(offered().contains(krb::kPaFast));
  EXPECT_EQ(armored_error(), 0);
  for (const char* name : {"dave", "host/app", "web/app", "pvf/app/R"}) EXPECT_OK(log_in(name));
  EXPECT_EQ(error_code_in(send_to_kds(
                pkinit_login("WELLKNOWN/ANONYMOUS", nullptr, {.options = {KdcOption::request_anonymous}}))),
            0);

  change("", "alice = {", "alice = { login_methods = ['pkinit'],");
  EXPECT_EQ(armored_error(), 12);
  EXPECT_OK(log_in("bob"));
  change("", "\"host/app\" = {", "\"host/app\" = { login_methods = ['spake'] ");
  EXPECT_FAILS(log_in("host/app"), cause::forbidden, "only by spake");
}

TEST_F(StrongLogins, TheDomainsListIsKeptUnlessPrunedAndIsExported) {
  must(try_policy("login_methods = ['spake']", false));
  const auto kept = must(try_policy("users.dave = {}", false)).kept;
  EXPECT_EQ(std::ranges::count(kept, admin::AppliedEntry::Kind::login_methods, &admin::AppliedEntry::kind),
            1);
  admin::AdminSession own = session();
  EXPECT_CONTAINS(must(admin::export_policy(own)), "version = 1\nlogin_methods = [\"spake\"]\n");
  EXPECT_FALSE(log_in("alice"));
  change("");
  EXPECT_OK(log_in("alice"));
}

TEST_F(StrongLogins, ApplyWarnsOfWhomASettingWouldLockOut) {
  const auto warnings = [&](std::string_view policy) { return join(must(try_policy(policy)).warnings); };
  enroll("bob");
  EXPECT_CONTAINS(warnings("login_methods = ['pkinit', 'otp']"),
                  "alice, carol: 'login_methods' allows no login");
  EXPECT_CONTAINS(warnings("roles.clerk.require = ['otp']"), "alice: the default role requires");
  EXPECT_CONTAINS(warnings("login_methods = ['timestamp', 'fast-only']"), "'login_methods' allows no login");
  EXPECT_CONTAINS(warnings("login_methods = ['timestamp']\nroles.clerk.require = ['hardened']"),
                  "alice: the default role requires");
  EXPECT_FALSE(contains(warnings("login_methods = ['fast-only']"), "alice"));
  settings.as.allow_anonymous = false;
  EXPECT_CONTAINS(warnings("login_methods = ['fast-only']"), "alice, carol: a login needs FAST");
}

}  // namespace
}  // namespace sesame::test
