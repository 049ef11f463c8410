// What the PAS puts into a PAC, and to whom it says no.
#include <sqlite3.h>

#include "libbase/causes/context.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libpac/attribute.hpp"
#include "libpac/verify.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/services/handlers.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using krb::KdcOption;
using store::Names;

class Pas : public Handlers {
 protected:
  Result<pac::VerifiedPac> verify(const Bytes& issued, const krb::Credential& login,
                                  const pac::Target& target = {"web/app@R"},
                                  std::shared_ptr<const pac::RevocationList> revocations = nullptr) const {
    const auto part = inside(login);
    pac::Presenter presenter{login.client.text(), "R"};
    if (const auto entry = krb::ppid_entry_in(part.value)) presenter.ppid = must(pac::decode_ppid(*entry));
    auto signer =
        must(pac::Signer::of("R", "pas/R@R", must(crypto::Certificate::load(settings.pas.certificate))));
    signer.revocations = std::move(revocations);
    return pac::VerifiedPac::verify(must(der::decode<pac::GeneralisedCertificate>(issued)), {signer},
                                    {presenter, target, now});
  }

  // In the order of pac::Privileges.
  std::string privileges(const krb::Credential& login, const rpc::PacRequest& request = {}) {
    const auto verified = must(verify(must(get_pac(login, request)), login, {"ledger/app@R"}));
    Names lists;
    for (const auto& kind : pac::kAttributeKinds) {
      lists.push_back(join(verified.privileges().*kind.values, " "));
    }
    return join(lists, "|");
  }

  Result<Bytes> pac_on(const krb::Credential& held) {
    return call_pas(held, rpc::Operation::get_pac, der::encode(rpc::PacRequest{}));
  }

  Result<Bytes> pac_on_remade(const std::function<void(krb::EncTicketPart&)>& change) {
    return pac_on(remade(must(ticket(tgt, {"pas/R"})), change));
  }

  krb::Credential tgt = must(log_in("alice", {.options = {KdcOption::forwardable}}));
};

TEST_F(Pas, PrivilegesFollowTheRole) {
  EXPECT_EQ(privileges(tgt), "alice|clerk|staff|staff finance|alice@R");
  EXPECT_EQ(privileges(tgt, {"auditor"}), "alice|auditor|ledger-read|ledger-read|alice@R");
  EXPECT_EQ(privileges(must(log_in("bob"))), "bob||sales|staff sales|e-17");
}

TEST_F(Pas, RoleThatReplacesGroupsReplacesThePrimaryOneToo) {
  apply(R"(users.alice = { groups = ["staff"], primary_group = "staff", roles = ["guest"] }
           roles.guest = { groups = [] })");
  EXPECT_EQ(privileges(tgt), "alice|guest|||alice@R");
}

// Runs once, just before a watched connection next asks SQLite anything.
std::function<void()> before_next_statement;

int watch_statements(sqlite3* connection, char** /*error*/, const void* /*functions*/) {
  const auto hook = [](unsigned, void*, void*, void*) {
    if (before_next_statement) std::exchange(before_next_statement, nullptr)();
    return 0;
  };
  return sqlite3_trace_v2(connection, SQLITE_TRACE_STMT, hook, nullptr);
}

TEST_F(Pas, PacThatIsIssuedAsItsPrivilegesAreTakenAwayLacksThemOrIsRevoked) {
  sqlite3_auto_extension(reinterpret_cast<void (*)()>(watch_statements));
  restart_pas();
  sqlite3_reset_auto_extension();

  // A refusal leaves her profile in the PAS's memory, and ends before her revocations are needed.
  EXPECT_FAILS(get_pac(tgt, {.only = std::vector<rpc::Wanted>{{"group", {"wheel"}}}}), cause::not_granted);
  const krb::Credential held = must(ticket(tgt, {"pas/R"}));
  const auto take_away = [this] { apply("users.alice = {}"); };
  before_next_statement = take_away;
  const Bytes reply = must(pac_on(held));
  if (std::exchange(before_next_statement, nullptr)) take_away();

  const auto revocations = stored_revocations(*database);
  const Bytes issued = to_bytes(must(der::decode<rpc::IssuedPac>(reply)).pac);
  const auto verified = verify(issued, tgt, {"web/app@R"}, revocations);
  EXPECT_TRUE(verified ? verified->privileges().groups.empty() : verified.failed_with(cause::pac_revoked));
}

TEST_F(Pas, LoginThatIsMadeAsItsAccountIsDisabledIsRefusedOrRevoked) {
  const krb::KeySet keys = keys_of("bob");
  const auto attempt = [&] {
    return open_reply(send_to_kds(as_request("bob", {}, timestamp(keys.front().key, now))), keys.front().key,
                      krb::Usage::as_reply);
  };
  const auto set_disabled = [&](bool is_disabled) {
    apply(cat("users.bob.disabled = ", is_disabled ? "true" : "false"));
  };

  // Each round lets the AS make one more statement before the change.
  for (int statements = 0; statements < 12; ++statements) {
    sqlite3_auto_extension(reinterpret_cast<void (*)()>(watch_statements));
    restart_as(std::make_shared<as::Lockout>());
    sqlite3_reset_auto_extension();
    // This leaves his account in the AS's memory, and ends before his revocations are needed.
    send_to_kds(as_request("bob", {"absent/app"}, std::nullopt));
    const std::function<void(int)> wait = [&](int left) {
      before_next_statement = [&, left] { left == 0 ? set_disabled(true) : wait(left - 1); };
    };
    wait(statements);
    const Result<krb::Credential> login = attempt();
    if (std::exchange(before_next_statement, nullptr)) set_disabled(true);
    set_disabled(false);
    EXPECT_FALSE(login && ticket(*login, {"pas/R"})) << statements;
  }
}

TEST_F(Pas, RoleMustBeHeld) {
  EXPECT_FAILS(get_pac(tgt, {"admin"}), cause::role_not_held);
  EXPECT_CONTAINS(last_audit_line(), R"("reason":"role_not_held")");
  EXPECT_FAILS(get_pac(must(log_in("bob")), {"clerk"}), cause::role_not_held);
  must(database->remove_role("clerk"));
  EXPECT_FAILS(get_pac(tgt), cause::role_not_held, "no longer exists");
}

TEST_F(Pas, RoleConfinesThePacToItsTargets) {
  for (const char* role : {"auditor", "accountant"}) {
    const Bytes issued = must(get_pac(tgt, {role}));
    EXPECT_OK(verify(issued, tgt, {"ledger/app@R", {"accounting"}}));
    EXPECT_FAILS(verify(issued, tgt), cause::pac_wrong_target);
  }
}

TEST_F(Pas, RequestNarrowsTheTargetsAndNeverWidensThem) {
  for (const char* role : {"clerk", "auditor", "accountant"}) {
    const Bytes issued = must(get_pac(tgt, {role, {"ledger/app@R"}}));
    EXPECT_OK(verify(issued, tgt, {"ledger/app@R"}));
    EXPECT_FAILS(verify(issued, tgt, {"other/app@R", {"accounting"}}), cause::pac_wrong_target);
  }
  for (const char* role : {"auditor", "accountant"}) {
    EXPECT_FAILS(get_pac(tgt, {role, {"ledger/app@R", "web/app@R"}}), cause::pac_wrong_target);
  }
  EXPECT_FAILS(get_pac(tgt, {"auditor", {"ledger/app@OTHER"}}), cause::untrusted_domain);
  EXPECT_FAILS(get_pac(tgt, {.targets = {"none/app@R"}}), cause::unknown_service);
}

TEST_F(Pas, PacIsBoundToOneLoginAndAllowsNoDelegation) {
  const Bytes issued = must(get_pac(tgt));
  EXPECT_EQ(must(verify(issued, tgt)).verdict().acceptor_role, pac::AcceptorRole::target);
  EXPECT_FAILS(verify(issued, must(log_in("alice"))), cause::pac_wrong_presenter);
}

TEST_F(Pas, GrantsWhatIsAskedForAndNeverMoreThanPolicy) {
  const auto only = [](std::vector<rpc::Wanted> wanted, std::optional<std::string> role = {}) {
    return rpc::PacRequest{.role = std::move(role), .only = std::move(wanted)};
  };
  EXPECT_EQ(privileges(tgt, only({{"access-identity"}, {"group", {"finance"}}})), "alice|||finance|alice@R");
  EXPECT_EQ(
      privileges(tgt, only({{"access-identity"}, {"role"}, {"group", {"staff", "ledger-read"}}}, "auditor")),
      "alice|auditor||staff ledger-read|alice@R");
  EXPECT_TRUE(privileges(tgt, only({{"group"}})).starts_with("|||staff finance|pseudonym-"));
  EXPECT_EQ(privileges(must(log_in("bob")), only({})), "||||e-17");

  for (const rpc::Wanted& wanted : std::vector<rpc::Wanted>{{"group", {"ledger-read"}},
                                                            {"primary-group", {"root"}},
                                                            {"primary-group", {"staff", "finance"}},
                                                            {"access-identity", {"bob"}},
                                                            {"audit-identity", {"bob@R"}},
                                                            {"role", {"admin"}},
                                                            {"1.2.3"},
                                                            {"1.2.3", {"x"}}}) {
    EXPECT_FAILS(get_pac(tgt, only({wanted})), cause::not_granted) << wanted.type;
  }
  EXPECT_FAILS(get_pac(tgt, {.mandatory_restrictions = {"a\nb"}}), cause::not_granted);
  EXPECT_FAILS(get_pac(tgt, {.periods = {{.end = now}}}), cause::not_granted);
  EXPECT_FAILS(get_pac(tgt, {.role = "auditor", .target_groups = {"accounting"}}), cause::pac_wrong_target);
  EXPECT_FAILS(get_pac(tgt, {.role = "auditor", .link = pac::Link{.next = "web/app@R"}}),
               cause::pac_wrong_target);
}

TEST_F(Pas, DelegatesAreBoundedByPolicyAndByTheRole) {
  const auto delegates = [&](const rpc::PacRequest& request) {
    return must(pac::Claims::of(must(get_pac(tgt, request)))).controls.delegates.names;
  };
  EXPECT_FAILS(get_pac(tgt, {.delegates = {{"web/app@R"}}}), cause::not_granted, "may_delegate_to is empty");
  std::string policy(kPolicy);
  apply(policy.insert(policy.find("groups"), R"(may_delegate_to = ["web/app"], )"));

  EXPECT_EQ(delegates({.delegates = {{"web/app@R"}}}), Names{"web/app@R"});
  EXPECT_EQ(delegates({.delegates = {.trust_groups = {""}}}), Names{"web/app@R"});
  EXPECT_FAILS(get_pac(tgt, {.carriers = {{"ledger/app@R"}}}), cause::not_granted);
  EXPECT_FAILS(get_pac(tgt, {.delegates = {.trust_groups = {"accounting"}}}), cause::not_granted);
  EXPECT_FAILS(get_pac(tgt, {.role = "auditor", .delegates = {{"web/app@R"}}}), cause::pac_wrong_target);
  EXPECT_FAILS(get_pac(tgt, {.role = "auditor", .carriers = {.trust_groups = {""}}}), cause::not_granted);
  EXPECT_FAILS(verify(must(get_pac(tgt, {.names_every_acceptor = true})), tgt), cause::pac_wrong_target);
}

TEST_F(Pas, RolesRestrictionsCannotBeLeftOut) {
  apply(R"(users.alice = { roles = ["temp"], attributes = ["1.2.3=own"] }
           roles.temp = { restrictions = ["read-only"], attributes = ["1.2.3=lent"] })");
  const auto claimed = [&](const rpc::PacRequest& request) {
    return must(pac::Claims::of(must(get_pac(tgt, request)))).privileges;
  };
  EXPECT_EQ(claimed({}).defined, (Names{"1.2.3=own", "1.2.3=lent"}));
  const pac::Privileges least =
      claimed({.only = std::vector<rpc::Wanted>{{"1.2.3", {"lent"}}}, .mandatory_restrictions = {"slow"}});
  EXPECT_EQ(least.defined, Names{"1.2.3=lent"});
  EXPECT_EQ(least.mandatory_restrictions, (Names{"read-only", "slow"}));
}

TEST_F(Pas, PacOutlivesNeitherItsLoginNorPolicy) {
  now += 1h;
  EXPECT_EQ(must(verify(must(get_pac(tgt)), tgt)).expires(), tgt.times.end);
  settings.pas.pac_lifetime = 10min;
  EXPECT_EQ(must(verify(must(get_pac(tgt)), tgt)).expires(), now + 10min);
}

TEST_F(Pas, ForwardedTicketNeedsPolicyAndThenBindsByName) {
  const krb::Credential forwarded = must(ticket(tgt, {.options = {KdcOption::forwarded}}));
  EXPECT_FAILS(get_pac(forwarded), cause::forwarded_ticket);
  settings.pas.allow_forwarded_tickets = true;
  const Bytes issued = must(get_pac(forwarded));
  EXPECT_OK(verify(issued, forwarded));
  EXPECT_FAILS(verify(issued, must(log_in("bob"))), cause::pac_wrong_presenter);
}

TEST_F(Pas, AnonymousTicketOrOneWithoutAPpidIsRefused) {
  EXPECT_FAILS(pac_on_remade([](auto& part) { part.flags.set(krb::TicketFlag::anonymous); }),
               cause::anonymous_ticket);
  EXPECT_FAILS(pac_on_remade([](auto& part) { part.authorization->pop_back(); }), cause::wrong_ticket,
               "no PPID");
}

TEST_F(Pas, RestrictionThatIsNotUnderstoodIsRefusedUnlessMarkedOptional) {
  const krb::AuthorizationData unknown{{777, {}}};
  EXPECT_FAILS(pac_on_remade([&](auto& part) { part.authorization->push_back(unknown.front()); }),
               cause::forbidden, "777");
  EXPECT_OK(pac_on_remade([&](auto& part) {
    part.authorization->push_back({krb::kAdIfRelevant, der::encode(unknown)});
  }));
}

TEST_F(Pas, RequestIsBoundedAndNamesOnlyWhatExists) {
  EXPECT_FAILS(get_pac(tgt, {.target_groups = Names(65, "accounting")}), cause::limit_exceeded);
  EXPECT_FAILS(get_pac(tgt, {.only = std::vector<rpc::Wanted>(65, {"group"})}), cause::limit_exceeded);
  EXPECT_FAILS(get_pac(tgt, {.periods = std::vector<pac::TimePeriod>(65)}), cause::limit_exceeded);
  EXPECT_FAILS(get_pac(tgt, {.mode = static_cast<pac::Mode>(4)}), cause::not_granted);
  EXPECT_FAILS(get_pac(tgt, {.targets = {"bob@R"}}), cause::not_a_service);
  EXPECT_FAILS(
      get_pac(tgt, {.form = rpc::PacForm{pac::parse_oid("1.3.12.0.235.4.1.1").value(), "web/app@R"}}),
      cause::legacy_algorithm);
  const auto in_form = [&](const char* mechanism, const char* target) {
    return get_pac(tgt, {.form = rpc::PacForm{pac::parse_oid(mechanism).value(), target}});
  };
  EXPECT_FAILS(in_form("1.3.12.0.235.4.1.5", "host/app@R"), cause::not_served_here);
  settings.allow_legacy_algorithms = true;
  EXPECT_FAILS(in_form("1.3.12.0.235.4.3.1", ""), cause::legacy_algorithm, "sesamectl maintain");
}

TEST_F(Pas, TicketEndsWithItsAccountAndDoesNotPassToANamesake) {
  const krb::Credential held = must(ticket(tgt, {"pas/R"}));
  apply("users.alice = { disabled = true }");
  EXPECT_FAILS(pac_on(held), cause::client_disabled);
  apply("");
  apply("users.alice = {}");
  EXPECT_FAILS(pac_on(held), cause::account_replaced);
}

TEST_F(Pas, StrangerIsRefusedAndAudited) {
  EXPECT_FAILS(pac_on(sample_ticket("pas/R", now)), cause::bad_integrity);
  EXPECT_CONTAINS(last_audit_line(), R"("reason":"bad_integrity")");
  EXPECT_FAILS(call_pas(must(ticket(tgt, {"pas/R"})), rpc::Operation::validate), cause::unsupported);
}

TEST_F(Pas, OnlyAPvfLearnsWhatItServes) {
  EXPECT_FAILS(call_pas(must(ticket(tgt, {"pas/R"})), rpc::Operation::get_served), cause::forbidden);
  EXPECT_CONTAINS(last_audit_line(), R"("reason":"forbidden")");
  must(database->put_account({1, "web/far", store::Kind::served, false, "far"}, {}));
  const std::vector<rpc::ServedApplication> expected{{"ledger/app@R", "901", {"accounting"}},
                                                     {"web/app@R", "901"}};
  EXPECT_EQ(der::encode(must(get_served()).applications), der::encode(expected));
}

TEST_F(Pas, UserInAThousandGroupsHasASmallTicketAndAWholePac) {
  Names groups;
  for (int i = 0; i < 1000; ++i) groups.push_back(cat("group-", i));
  apply(cat("users.alice = { groups = ['", join(groups, "', '"), "'] }"));
  tgt = must(log_in("alice"));
  EXPECT_LT(tgt.ticket.size(), 2048U);
  EXPECT_EQ(must(verify(must(get_pac(tgt)), tgt)).privileges().groups, groups);
}

TEST_F(Pas, NothingIsGrantedThatCannotBeAudited) {
  const krb::Credential held = must(ticket(tgt, {"pas/R"}));
  break_audit_log();
  EXPECT_FAILS(pac_on(held), cause::internal, "the server has a fault");
}

}  // namespace
}  // namespace sesame::test
