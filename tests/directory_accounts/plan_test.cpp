// What is concluded from an answer of the directory.
#include "services/admin/directory/plan.hpp"

#include <gtest/gtest.h>

#include "tests/support/results.hpp"

namespace sesame::test {
namespace {

class DirectoryPlan : public ::testing::Test {
 protected:
  DirectoryPlan() { settings.directory.manage_accounts = true; }

  admin::DirectoryUser& entry(const std::string& name) {
    return users.emplace_back(admin::DirectoryUser{
        .dn = cat("uid=", name), .id = cat("id of ", name), .names = {name}, .is_selected = true});
  }

  // Adds an account that the directory owns, and returns its link.
  admin::DirectoryLink& account(const std::string& name) {
    const store::Account added{.id = std::ssize(known.policy.members) + 1, .name = name};
    known.policy.members[name] = {added, {.managed_by = {"directory"}}};
    return known.links[admin::hold_key(added)] = {.entry = cat("id of ", name)};
  }

  void shut_out(const std::string& name) {
    store::Account& held = known.policy.members.at(name).account;
    held.is_disabled = true;
    known.holds[admin::hold_key(held)] = {.actor = std::string(admin::kDirectoryActor)};
  }

  std::string steps(const admin::DirectorySyncOptions& options = {}) {
    constexpr std::array kKinds{"shut out", "remove", "let in", "link", "rename", "restore", "add"};
    plan = admin::plan_sync(known, users, settings, options);
    store::Names lines;
    for (const admin::SyncStep& step : plan.steps)
      lines.push_back(cat(kKinds.at(static_cast<std::size_t>(step.kind)), " ", step.name));
    return join(lines);
  }

  Settings settings;
  admin::KnownAccounts known;
  std::vector<admin::DirectoryUser> users;
  admin::SyncPlan plan;
};

TEST_F(DirectoryPlan, BelievesOnlyAFewDepartures) {
  for (const auto& [all, gone, is_believed] :
       std::vector<std::tuple<std::size_t, std::size_t, bool>>{{100, 20, true},
                                                               {100, 21, false},
                                                               {10, 5, true},
                                                               {10, 6, false},
                                                               {3, 2, true},
                                                               {2, 2, false},
                                                               {1, 1, true}}) {
    SCOPED_TRACE(cat(gone, " of ", all));
    known = {};
    users = {};
    entry("new");
    for (std::size_t i = 0; i < all; ++i) {
      account(cat("u", i));
      if (i >= gone) entry(cat("u", i));
    }
    steps();
    EXPECT_EQ(plan.steps.size(), is_believed ? gone + 1 : 0);
    EXPECT_EQ(plan.withheld.size(), is_believed ? 0 : gone);
    steps({.is_forced = true});
    EXPECT_EQ(plan.steps.size(), gone + 1);
  }
  users = {};
  EXPECT_EQ(steps(), "");
}

TEST_F(DirectoryPlan, ALockCountsEvenWhileDeparturesAreWithheld) {
  for (const char* name : {"a", "b", "c", "d"}) account(name);
  entry("a").standing.objection = "locked";
  EXPECT_EQ(steps(), "shut out a");
}

TEST_F(DirectoryPlan, NeitherAnOutdatedNorAnIncompleteEntryLetsHerIn) {
  account("a") = {.entry = "id of a", .objection = "locked", .modified = from_unix(100)};
  shut_out("a");
  admin::DirectoryUser& user = entry("a");
  user.modified = from_unix(99);
  EXPECT_EQ(steps(), "");
  EXPECT_CONTAINS(join(plan.warnings), "older");
  user.modified = from_unix(100);
  EXPECT_EQ(steps(), "let in a");
  user.standing.doubt = "hidden";
  EXPECT_EQ(steps(), "");
}

TEST_F(DirectoryPlan, AnEntryWithoutAnIdCanOnlyShutOut) {
  account("a");
  entry("b").standing.doubt = "no id";
  admin::DirectoryUser& user = entry("a");
  user.id = "";
  user.is_selected = false;
  user.standing.doubt = "no id";
  EXPECT_EQ(steps(), "");
  user.standing.objection = "locked";
  EXPECT_EQ(steps(), "shut out a");
  EXPECT_EQ(plan.steps.at(0).after.value().entry, "id of a");
}

TEST_F(DirectoryPlan, AnAccountThatHasLostItsDisableIsShutOutAgain) {
  account("a").objection = "locked";
  entry("a").standing.objection = "locked";
  shut_out("a");
  EXPECT_EQ(steps(), "");
  known.policy.members.at("a").account.is_disabled = false;
  EXPECT_EQ(steps(), "shut out a");
}

TEST_F(DirectoryPlan, GivesOutNoNameThatIsTakenOrMeansSomethingElse) {
  known.policy.members["hdfs"] = {{.name = "hdfs", .kind = store::Kind::service}, {.aliases = {"files"}}};
  known.policy.rules["r"].users = {"ruled"};
  known.policy.administrators["a"].users = {"boss"};
  for (const char* name : {"hdfs", "HDFS", "files", "ruled", "boss", "host/x", "a@b", "a\\b", "*", "pc$",
                           "Root", "a\nb", " a", "twin", "twin"})
    entry(name);
  entry("nameless").names = {};
  const std::size_t refused = users.size();
  entry("computer").standing.is_person = false;
  entry("locked").standing.objection = "locked";
  entry("unselected").is_selected = false;
  entry("zoë").names = {"z", "zoë"};
  EXPECT_EQ(steps(), "add zoë");
  EXPECT_EQ(plan.warnings.size(), refused);
}

TEST_F(DirectoryPlan, KeepsTheNameOfALeaverWhomThePolicyNames) {
  account("boss");
  known.policy.administrators["a"].users = {"boss"};
  entry("boss").id = "another";
  EXPECT_EQ(steps(), "shut out boss");
  known.policy.administrators = {};
  EXPECT_EQ(steps(), "remove boss");
  settings.directory.manage_accounts = false;
  EXPECT_EQ(steps(), "shut out boss");
}

TEST_F(DirectoryPlan, RestoresOnlyWhatTheDirectoryTookAway) {
  account("a").has_departed = true;
  const admin::Member member = known.policy.members.extract("a").mapped();
  entry("a");
  known.removed["a"].account = store::StoredAccount::of(member.account, member.profile);
  EXPECT_EQ(steps(), "restore a");
  known.removed["a"].account = store::StoredAccount::of(member.account, {});
  EXPECT_EQ(steps(), "");
}

TEST_F(DirectoryPlan, RelinksAllAfterAMoveWithoutBelievingThatTheRestHaveLeft) {
  for (const char* name : {"a", "b", "c", "d"}) account(name);
  entry("a").id = "another";
  EXPECT_EQ(steps(), "");
  EXPECT_EQ(steps({.relinks_all = true}), "link a");
  EXPECT_EQ(plan.withheld, (store::Names{"b", "c", "d"}));
}

}  // namespace
}  // namespace sesame::test
