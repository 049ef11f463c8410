// A temporary role is never a default, and whatever was issued in it ends when it does.
#include "libpac/role_end.hpp"
#include "services/admin/policy/explain.hpp"
#include "tests/roles/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;
using krb::Credential;
using krb::KdcOption;

class RoleEnd : public TemporaryRoles {
 protected:
  RoleEnd() { must(grant("erin", "dba", "10m")); }

  Credential stepped_up() { return must(narrow(erin, {"dba"})); }

  SessionHandle open_with_ticket(const Credential& tgt) {
    return must(present_ticket(must(ticket(tgt, {"web/app"})))).facts.session.value();
  }

  Result<ContextFacts> call_with_pac(const rpc::PacRequest& request) {
    return present_pac(must(ticket(erin, {"web/app"})), must(get_pac(erin, request)));
  }

  // These rest on the role: by a ticket, by a forwarded ticket that shows no privileges, and by a PAC.
  std::vector<SessionHandle> open_in_role() {
    return {open_with_ticket(stepped_up()), open_with_ticket(must(forward(stepped_up()))),
            must(call_with_pac({"dba"})).session.value()};
  }

  std::ptrdiff_t count_ended(const std::vector<SessionHandle>& handles) {
    hear_revocations();
    check_sessions();
    return std::ranges::count_if(handles, [&](const SessionHandle& handle) {
      return must(client::SessionWatch::open(settings, handle)).has_ended();
    });
  }

  Credential erin = whole_login("erin");
  Instant end = now + 10min;
};

TEST_F(RoleEnd, ItIsNeverTheDefaultEvenOfSomebodyWithNoOtherRole) {
  EXPECT_TRUE(refused(ticket(erin, {"host/db"}), cause::not_admitted));
  EXPECT_OK(ticket(stepped_up(), {"host/db"}));
  EXPECT_TRUE(refused(ticket(erin, {"host/db"}), cause::not_admitted));
  EXPECT_EQ(must(call(erin, "api/app")).values("group"), "engineers");
  EXPECT_EQ(must(call_with_pac({})).expires, erin.times.end);
  EXPECT_TRUE(refused(narrow(must(forward(erin)), {"dba"}), cause::outside_scope));
  must(grant("finn", "dba", "10m"));
  EXPECT_EQ(must(call(whole_login("finn"), "api/app")).values("role"), "clerk");
}

TEST_F(RoleEnd, TicketsAndPacsEndWithIt) {
  const Credential tgt = stepped_up();
  EXPECT_EQ(tgt.times.end, end);
  EXPECT_EQ(tgt.times.renew_till, end);
  const Credential for_api = must(ticket(tgt, {"api/app"}));
  const Credential for_web = must(ticket(erin, {"web/app"}));
  const Bytes pac = must(get_pac(erin, {"dba"}));
  EXPECT_EQ(must(ticket(tgt, {"host/db"})).times.end, end);
  EXPECT_EQ(must(present_pac(for_web, pac)).expires, end);
  const Credential delegating = must(narrow(erin, {.role = "dba", .delegates = {{"web/app@R"}}}));
  EXPECT_EQ(must(call(delegating, "web/app")).delegated.value().times.end, end);
  const Bytes reply =
      must(call_pas(must(ticket(erin, {"pas/R"})), rpc::Operation::get_pac,
                    der::encode(rpc::PacRequest{.role = "dba", .delegates = {{"web/app@R"}}})));
  const auto issued = must(der::decode<rpc::IssuedPac>(reply));
  const rpc::PacEvidence evidence{{issued.pac}, {{1, issued.control_value}}, "erin@R"};
  const Secret confined =
      must(confine(der::encode(rpc::ConfineRequest{"web/app@R", std::nullopt, evidence})));
  EXPECT_EQ(tgt_in_cache(confined.view()).times.end, end);

  now += 9min;
  EXPECT_EQ(must(ticket(tgt, {.options = {KdcOption::renew}})).times.end, end);
  now = end;
  EXPECT_FALSE(ticket(tgt, {"host/db"}));
  EXPECT_FALSE(ticket(tgt, {.options = {KdcOption::renew}}));
  EXPECT_FALSE(present_ticket(for_api));
  EXPECT_FALSE(present_pac(for_web, pac));
  EXPECT_TRUE(refused(narrow(erin, {"dba"}), cause::role_not_held, "only until"));
  EXPECT_FAILS(get_pac(erin, {"dba"}), cause::role_not_held);
  EXPECT_OK(call(erin, "api/app"));
}

TEST_F(RoleEnd, PrivilegesThatThePvfHasKeptEndWithIt) {
  const Credential held = must(ticket(stepped_up(), {"api/app"}));
  must(grant("erin", "dba", ""));
  must(grant("erin", "dba", "1m"));
  end = now + 1min;
  now = end - 1s;
  EXPECT_EQ(must(present(held)).values("optional-restriction"), pac::role_end_restriction(end));
  now = end;
  EXPECT_FAILS(present(held), cause::role_not_held, "temporary role ended");
}

TEST_F(RoleEnd, OpenSessionsEndWithItAndNotWithAGain) {
  const std::vector<SessionHandle> in_role = open_in_role();
  const SessionHandle ordinary = open_with_ticket(erin);
  must(grant("erin", "auditor", "1h"));
  edit(R"(erin = { groups = ["engineers"])", R"(erin = { groups = ["engineers", "more"])");
  now = end - 1s;
  EXPECT_EQ(count_ended(in_role), 0);
  now = end;
  const auto before_restart = std::exchange(sessions, must(pvf::Sessions::open(settings, 4)));
  EXPECT_EQ(count_ended(in_role), 3);
  EXPECT_CONTAINS(last_audit_line(), "temporary role ended");
  EXPECT_EQ(count_ended({ordinary}), 0);
}

TEST_F(RoleEnd, AClientCannotPostponeTheEndOfHerSession) {
  const rpc::PacRequest later{.role = "dba", .optional_restrictions = {pac::role_end_restriction(end + 1h)}};
  const std::vector<SessionHandle> opened{must(call_with_pac(later)).session.value(),
                                          open_with_ticket(must(narrow(erin, later)))};
  now = end;
  EXPECT_EQ(count_ended(opened), 2);
}

TEST_F(RoleEnd, AnEarlyEndStopsAllThatRestsOnItAndNothingElse) {
  const std::vector<SessionHandle> in_role = open_in_role();
  const SessionHandle ordinary = open_with_ticket(erin);
  const Credential tgt = stepped_up();
  const Bytes pac = must(get_pac(erin, {"dba"}));
  must(grant("erin", "dba", ""));
  EXPECT_EQ(count_ended(in_role), 3);
  EXPECT_EQ(count_ended({ordinary}), 0);
  EXPECT_TRUE(refused(ticket(tgt, {"host/db"}), cause::role_not_held));
  EXPECT_FAILS(present_pac(must(ticket(erin, {"web/app"})), pac), cause::pac_revoked);
  EXPECT_FAILS(grant("erin", "dba", ""), cause::not_found, "no temporary role");
}

TEST_F(RoleEnd, ASessionWithNoEndDoesNotGoOnByVirtueOfIt) {
  edit("erin = { ", R"(erin = { roles = ["dba"], )");
  const SessionHandle lasting = open_with_ticket(erin);
  EXPECT_GT(stepped_up().times.end, end);
  edit(R"(roles = ["dba"], )", "");
  EXPECT_TRUE(holds("erin", "dba"));
  EXPECT_EQ(count_ended({lasting}), 1);
}

TEST_F(RoleEnd, OnlyAChangeToWhatTheRoleGivesRevokesItsPacs) {
  const Credential held = must(ticket(erin, {"api/app"}));
  const Bytes pac = must(get_pac(erin, {"dba"}));
  edit(R"(approvers = ["leads"], max_duration = "4h")", R"(approvers = ["operators"], max_duration = "1h")");
  must(grant("erin", "dba", "20m"));
  EXPECT_OK(present_pac(held, pac));
  edit(R"(dba = { groups = ["dba"])", R"(dba = { groups = ["less"])");
  EXPECT_FAILS(present_pac(held, pac), cause::pac_revoked);

  // A PVF of the first release is told of each holder.
  Bytes id;
  append_big_endian(id, static_cast<std::uint64_t>(account("erin").id));
  const Secret bulletin = must(get_revocation_feed(der::encode(rpc::RevocationFeedRequest{})));
  EXPECT_CONTAINS(text_of(bulletin.view()), text_of(id));
}

TEST_F(RoleEnd, ItDoesNotComeBackWithANewRoleOfItsName) {
  edit("dba = {", "other = {");
  EXPECT_TRUE(must(database->profile(account("erin"))).temporary_roles.empty());
  // This is what a grant at another LDAP server leaves, if it was made while the role was removed.
  store::Profile stale = must(database->profile(account("erin")));
  stale.temporary_roles = {cat(format_time(end), " dba")};
  must(database->put_account(account("erin"), stale));
  edit("other = {", "dba = {");
  EXPECT_FALSE(holds("erin", "dba"));
}

TEST_F(RoleEnd, WhoCanAndExplainCountItWhileItLasts) {
  const auto who_can_at = [&](Instant time) {
    return must(command("", {"who-can", {{"service", {"host/db"}}, {"at", {format_time(time)}}}}));
  };
  const auto is_let_in = [&](const rpc::PacRequest& choice) {
    admin::AdminSession session = session_of("");
    return !must(admin::explain(session, "erin", "host/db", {{choice}})).decision.with_kerberos.refusal;
  };
  EXPECT_TRUE(is_let_in({"dba"}));
  EXPECT_FALSE(is_let_in({}));
  now += 1h;
  EXPECT_FALSE(is_let_in({"dba"}));
  must(grant("erin", "auditor", "1h"));
  EXPECT_CONTAINS(who_can_at(end - 1s),
                  cat(R"("erin","only with the role":"dba","until":")", format_time(end)));
  EXPECT_FALSE(contains(who_can_at(end), "erin"));
}

TEST_F(TemporaryRoles, NoServiceImpersonatesAnAdministratorOrAnApprover) {
  const Credential front = whole_login("front/app");
  const auto act_as = [&](const std::string& user) {
    return proxy(front, must(assert_user(front, user)), "api/app");
  };
  EXPECT_OK(act_as("erin"));
  EXPECT_TRUE(refused(act_as("olga"), cause::not_delegable));
  EXPECT_TRUE(refused(act_as("lena"), cause::not_delegable));

  const Credential evidence = must(assert_user(front, "erin"));
  must(grant("erin", "deputy", "1h"));
  EXPECT_TRUE(refused(proxy(front, evidence, "api/app"), cause::not_delegable));

  edit(R"("api/app" = { )", R"("api/app" = { impersonates = ["engineers"], )");
  const Credential api = must(log_in("api/app"));
  EXPECT_OK(present(must(assert_user(api, "finn"))));
  EXPECT_FAILS(present(must(assert_user(api, "lena"))), cause::no_evidence);
}

}  // namespace
}  // namespace sesame::test
