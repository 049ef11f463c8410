// Who may ask for a temporary role, decide a request, or grant one.
#include "services/admin/policy/entries.hpp"
#include "services/store/sqlite/database.hpp"
#include "tests/roles/fixture.hpp"

namespace sesame::test {
namespace {

using namespace std::chrono_literals;

class Granting : public TemporaryRoles {
 protected:
  // Returns the request's id.
  Result<std::string> ask(const std::string& user, const std::string& role = "dba", Seconds span = 1h,
                          const std::string& reason = "an outage") {
    admin::AdminSession session = session_of(user);
    TRY_ASSIGN(request, admin::request_role(session, role, span, reason));
    return request.id;
  }

  Result<std::string> approve(const std::string& id, const std::string& by = "lena") {
    return command(by, {"approve", {{"id", {id}}}});
  }

  Result<std::string> deny(const std::string& id, const std::string& by = "lena") {
    return command(by, {"deny", {{"id", {id}}, {"reason", {"not today"}}}});
  }

  std::string listed_for(const std::string& user) { return must(command(user, {"requests"})); }
};

TEST_F(Granting, ARequestIsDecidedOnceByAnApproverWhoIsNotItsMaker) {
  const std::string hers = must(ask("erin"));
  const std::string lenas = must(ask("lena"));
  EXPECT_FALSE(holds("erin", "dba"));
  EXPECT_FAILS(approve(lenas), cause::forbidden, "other than its maker");
  for (const char* other : {"finn", "root"}) {
    EXPECT_FAILS(approve(hers, other), cause::forbidden, "not among the approvers");
    EXPECT_FAILS(deny(hers, other), cause::forbidden, "not among the approvers");
  }
  EXPECT_FAILS(approve(hers, ""), cause::forbidden, "need a user's login");
  EXPECT_FAILS(approve("2222222222"), cause::not_found);
  EXPECT_CONTAINS(listed_for("lena"), hers);
  EXPECT_EQ(listed_for("finn"), "[]");
  EXPECT_FALSE(contains(listed_for("erin"), lenas));

  now += 5min;
  EXPECT_CONTAINS(must(approve(hers)), cat(R"("until":")", format_time(now + 1h)));
  EXPECT_TRUE(holds("erin", "dba"));
  EXPECT_FAILS(approve(hers), cause::already_exists, "approved by 'lena'");
  EXPECT_FAILS(deny(hers), cause::already_exists);
  EXPECT_FALSE(contains(listed_for("lena"), hers));

  const std::string finns = must(ask("finn"));
  must(deny(finns));
  EXPECT_FAILS(approve(finns), cause::already_exists, "denied");
  EXPECT_FALSE(holds("finn", "dba"));
  EXPECT_CONTAINS(listed_for("finn"), R"("decision_reason":"not today")");

  must(command("",
               {"grant", {{"name", {"olga"}}, {"role", {"dba"}}, {"for", {"1m"}}, {"reason", {"on call"}}}}));
  const std::string history = must(command("", {"history"}));
  for (const char* words :
       {"pending: dba for 3600 s: an outage", "denied: dba for 3600 s: not today", "on call",
        R"("actor":"lena@R","source":"test","action":"approve","subject":"erin")"})
    EXPECT_CONTAINS(history, words);
  EXPECT_CONTAINS(must(command("", {"check-history"})), R"("intact":true)");
}

TEST_F(Granting, NobodyApprovesARequestThatSheCouldHaveMadeInAnothersName) {
  const std::string id = must(ask("erin"));
  std::string entry;
  const auto give = [&](const std::string& terms) {
    policy.resize(policy.size() - entry.size());
    entry = cat("desk = { ", terms, " }\n");
    policy += entry;
    edit("", "");
  };
  for (const char* right : {"passwd", "keytab", "enroll"}) {
    give(cat("users = ['lena'], may = ['", right, "'], over_groups = ['engineers']"));
    EXPECT_FAILS(approve(id), cause::forbidden, cat("the right '", right, "' over 'erin'"));
  }
  // She could use that right in one login, and approve in a weaker one.
  give("users = ['lena'], may = ['passwd'], require = ['otp']");
  EXPECT_FAILS(approve(id), cause::forbidden, "over 'erin'");
  give("users = ['erin'], may = ['passwd'], over = ['lena']");
  EXPECT_FAILS(approve(id), cause::forbidden, "over 'lena'");
  EXPECT_FALSE(holds("erin", "dba"));
  EXPECT_OK(deny(id));

  for (const char* harmless : {"users = ['lena'], may = ['passwd'], over = ['finn']",
                               "users = ['lena'], may = ['passwd', 'grant'], assigns_roles = ['dba']",
                               "users = ['erin'], may = ['all']"}) {
    give(harmless);
    EXPECT_OK(approve(must(ask("erin")))) << harmless;
  }
}

TEST_F(Granting, ARequestMustBeWithinTheRolesPolicy) {
  EXPECT_FAILS(ask("olga"), cause::forbidden, "not among the requesters");
  EXPECT_FAILS(ask("erin", "auditor"), cause::forbidden, "not among the requesters");
  EXPECT_FAILS(ask("erin", "absent"), cause::forbidden, "not among the requesters");
  EXPECT_FAILS(ask("erin", "dba", 4h + 1s), cause::not_granted, "at most 4h");
  EXPECT_OK(ask("erin", "dba", 4h));
  EXPECT_FAILS(ask("erin", "deputy", 8h + 1s), cause::not_granted, "at most 8 h");
  EXPECT_FAILS(ask("erin", "dba", 0s), cause::bad_usage);
  EXPECT_FAILS(ask("erin", "dba", 1h, ""), cause::bad_name, "the reason");
  EXPECT_FAILS(ask("erin", "dba", 1h, "two\nlines"), cause::bad_name, "the reason");
  edit(R"(roles = ["clerk"])", R"(roles = ["dba"])");
  EXPECT_FAILS(ask("finn"), cause::already_exists, "with no end");
}

TEST_F(Granting, NobodyAsksOrApprovesByVirtueOfATemporaryRole) {
  must(grant("olga", "deputy", "1h"));
  const std::string id = must(ask("erin"));
  EXPECT_FAILS(approve(id, "olga"), cause::forbidden, "not among the approvers");
  EXPECT_EQ(listed_for("olga"), "[]");
  EXPECT_FAILS(ask("olga"), cause::forbidden, "not among the requesters");
  edit("olga = { ", R"(olga = { roles = ["deputy"], )");
  EXPECT_OK(approve(id, "olga"));
}

TEST_F(Granting, AnApprovalChecksEverythingAgain) {
  const std::string id = must(ask("erin", "dba", 2h));
  const auto refuses_after = [&](std::string_view usual, std::string_view altered, Cause why) {
    edit(usual, altered);
    EXPECT_FAILS(approve(id), why) << altered;
    edit(altered, usual);
  };
  refuses_after("erin = { ", "erin = { disabled = true, ", cause::forbidden);
  refuses_after("erin = { ", R"(erin = { expires = "2001-01-01", )", cause::forbidden);
  refuses_after(R"(erin = { groups = ["engineers"])", R"(erin = { groups = ["sales"])", cause::forbidden);
  refuses_after(R"("4h")", R"("1h")", cause::not_granted);
  refuses_after("erin = {", "erina = {", cause::not_found);
  EXPECT_FAILS(approve(id), cause::not_found, "removed or renamed");
  EXPECT_EQ(listed_for("erin"), "[]");
  EXPECT_FALSE(holds("erin", "dba"));
}

TEST_F(Granting, RequestsAreBoundedInNumberAndInLife) {
  std::vector<std::string> ids(admin::kMaxPendingRoleRequests);
  for (std::string& id : ids) id = must(ask("erin"));
  EXPECT_FAILS(ask("erin"), cause::limit_exceeded);
  for (std::ptrdiff_t i = 0; i < admin::kMaxRoleRequests; ++i) must(deny(must(ask("finn"))));
  EXPECT_FAILS(ask("finn"), cause::limit_exceeded);

  now -= 1h;
  EXPECT_FAILS(approve(ids.front()), cause::forbidden, "a clock is wrong");
  now += 1h + admin::kRoleRequestLifetime;
  EXPECT_FAILS(approve(ids.front()), cause::not_found, "expired");
  EXPECT_EQ(listed_for("lena"), "[]");
  EXPECT_OK(ask("erin"));
  EXPECT_EQ(must(admin::kRoleRequests.all(*database)).size(), 1U);
}

TEST_F(Granting, AGrantNeedsTheRightAndARoleThatTheActorAssigns) {
  EXPECT_FAILS(grant("erin", "dba", "1h", "lena"), cause::forbidden, "the right 'grant'");
  EXPECT_FAILS(grant("erin", "auditor", "1h", "olga"), cause::forbidden, "the roles 'auditor'");
  EXPECT_FAILS(grant("erin", "deputy", "1h", "olga"), cause::forbidden, "protected");
  EXPECT_FAILS(grant("root", "dba", "1h", "root"), cause::forbidden, "to herself");
  EXPECT_FAILS(grant("erin", "dba", "5h", "olga"), cause::not_granted, "at most 4h");
  EXPECT_FAILS(grant("erin", "auditor", "367d"), cause::not_granted);
  EXPECT_FAILS(grant("erin", "absent", "1h"), cause::not_found, "no role");
  EXPECT_FAILS(grant("finn", "clerk", "1h"), cause::already_exists);
  EXPECT_FAILS(grant("pas/R", "dba", "1h"), cause::forbidden);

  must(grant("erin", "auditor", "1h", "root"));
  EXPECT_FAILS(grant("erin", "auditor", "2h", "olga"), cause::forbidden, "the roles 'auditor'");
  EXPECT_FAILS(grant("erin", "auditor", "", "olga"), cause::forbidden, "the roles 'auditor'");
  must(grant("erin", "dba", "1h", "olga"));
  EXPECT_CONTAINS(must(grant("erin", "dba", "1m", "olga")), format_time(now + 1h));
  edit("[roles]", "gina = { disabled = true }\n[roles]");
  EXPECT_FAILS(grant("gina", "dba", "1h"), cause::forbidden, "disabled");
  EXPECT_TRUE(holds("erin", "dba"));
  must(grant("erin", "dba", "", "olga"));
  EXPECT_FALSE(holds("erin", "dba"));
  EXPECT_TRUE(holds("erin", "auditor"));
}

class RoleKeys : public Handlers {};

TEST_F(RoleKeys, AreCheckedAndRaiseTheStoresFormat) {
  // This makes the store that of an upgraded domain.
  must(must(store::Database::open(settings.store.database, true, 1s)).script("PRAGMA user_version = 2"));
  admin::AdminSession session(settings);
  EXPECT_FAILS(admin::put_role(session, {.name = "new", .requesters = {"staff"}}), cause::bad_settings,
               "needs 'approvers'");
  for (const char* span : {"soon", "0s", "367d"}) {
    EXPECT_FAILS(admin::put_role(session, {.name = "new", .max_duration = {span}}), cause::bad_settings,
                 "max_duration is a length of time");
  }
  const auto is_raised = [&] {
    return must(must(store::Store::open(settings, store::Access::read))->has_raised_format());
  };
  ASSERT_FALSE(is_raised());
  must(admin::put_role(session, {.name = "new", .requesters = {"staff"}, .approvers = {"finance"}}));
  EXPECT_TRUE(is_raised());
}

}  // namespace
}  // namespace sesame::test
