// An account's life under commands, beside domain.toml.
#include "services/admin/policy/export.hpp"
#include "tests/administration/fixture.hpp"

namespace sesame::test {
namespace {

using ManagedAccounts = Organisation;

TEST_F(ManagedAccounts, OfCommandsOutliveAPruneAndAreNotTakenOverSilently) {
  must(on_server(
      "add",
      {{"name", "amy"}, {"group", "students"}, {"full-name", "Amy O'Neil"}, {"email", "amy@example.test"}}));
  must(on_server("add", {{"name", "db/app.example.test"}, {"service", ""}, {"pvf", "app.example.test"}}));
  const admin::AppliedPolicy applied =
      must(apply_with(R"(rules.db = { services = ["db/*"], users = ["amy"] })"));
  EXPECT_TRUE(applied.removed.empty() && applied.kept.empty() && applied.changed.empty());
  EXPECT_EQ(must(on_server("show", {{"name", "amy"}})).at("full_name"), "Amy O'Neil");
  EXPECT_EQ(must(on_server("who-can", {{"service", "db/app.example.test"}})).at("accounts.0.name"), "amy");
  EXPECT_FAILS(on_server("remove", {{"name", "amy"}}), cause::forbidden, "the rule 'db' still names");
  EXPECT_FAILS(on_server("rename", {{"name", "amy"}, {"new-name", "ann"}}), cause::forbidden, "still names");

  const std::string exported = domain.folder().write("all.toml", must(admin::export_policy(session)));
  must(on_server("change", {{"name", "amy"}, {"group", "class-a"}}));
  EXPECT_TRUE(must(admin::apply(session, {.file = exported, .prune = true})).changed.empty());

  EXPECT_FAILS(apply_with(R"(users.amy = { groups = ["admins"] })"), cause::bad_settings,
               "is managed by commands");
  must(apply_with(R"(users.amy = { managed_by = "file" })"));
  EXPECT_FAILS(on_server("change", {{"name", "amy"}, {"group", "x"}}), cause::forbidden,
               "domain.toml manages");

  must(apply_with("roles.extra = {}"));
  must(on_server("add", {{"name", "bea"}, {"role", "extra"}}));
  EXPECT_FAILS(apply_with(""), cause::bad_settings, "the role 'extra', which 'bea' still lists");
}

TEST_F(ManagedAccounts, AreCheckedAsTheFileWouldCheckThem) {
  must(apply_with(R"(users.amy = { aliases = ["amelia"] })"));
  EXPECT_FAILS(on_server("add", {{"name", "sam"}}), cause::already_exists);
  EXPECT_FAILS(on_server("add", {{"name", "amelia"}}), cause::already_exists, "alias");
  EXPECT_FAILS(on_server("add", {{"name", R"(sam\@example.test)"}}), cause::already_exists,
               "enterprise name");
  EXPECT_FAILS(on_server("rename", {{"name", "sam"}, {"new-name", "amelia"}}), cause::already_exists,
               "alias");
  EXPECT_FAILS(on_server("rename", {{"name", "sam"}, {"new-name", "tess"}}), cause::already_exists);
  EXPECT_FAILS(on_server("add", {{"name", "kadmin/x"}}), cause::bad_name);
  EXPECT_FAILS(on_server("add", {{"name", "bea"}, {"role", "tuter"}}), cause::not_found,
               "did you mean 'tutor'");
  EXPECT_FAILS(on_server("add", {{"name", "bea"}, {"email", "bea"}}), cause::bad_name, "email");
  EXPECT_FAILS(on_server("add", {{"name", "bea"}, {"expires", "soon"}}), cause::bad_usage);
  EXPECT_FAILS(on_server("add", {{"name", "db/x"}, {"service", ""}, {"pvf", "absent"}}), cause::not_found,
               "PVF");
  EXPECT_FAILS(on_server("remove", {{"name", kHost}}), cause::not_found, "is a service");
  EXPECT_FAILS(on_server("remove", {{"name", "krbtgt/EXAMPLE.TEST"}, {"service", ""}}), cause::forbidden);
  must(apply_with(R"(users.amy = { may_delegate_to = ["host/app.example.test"] })"));
  EXPECT_FAILS(on_server("remove", {{"name", kHost}, {"service", ""}}), cause::forbidden,
               "'amy' may still delegate");
}

TEST_F(ManagedAccounts, OnHoldStayDisabledWhateverTheFileSays) {
  const rights::Login login = login_of("sam");
  must(on_server("disable", {{"name", "sam"}, {"reason", "stolen laptop"}}));
  EXPECT_FAILS(check_login("sam", login), cause::login_revoked);
  EXPECT_EQ(must(apply_with("")).held, store::Names{"sam"});
  EXPECT_EQ(must(on_server("show", {{"name", "sam"}})).at("hold.reason"), "stolen laptop");
  EXPECT_EQ(must(on_server("list", {{"disabled", ""}})).at(""), "sam");
  EXPECT_FALSE(contains(must(admin::export_policy(session)), "disabled"));
  must(on_server("enable", {{"name", "sam"}}));
  EXPECT_FALSE(account("sam").is_disabled);
  EXPECT_FAILS(check_login("sam", login), cause::login_revoked);

  must(apply_with("users.amy = {}"));
  must(on_server("disable", {{"name", "amy"}}));
  must(apply_with("users.amy = { disabled = true }"));
  EXPECT_EQ(must(on_server("enable", {{"name", "amy"}})).at("note"), "domain.toml still disables it");
  EXPECT_FAILS(on_server("enable", {{"name", "amy"}}), cause::forbidden, "domain.toml disables");
  must(apply_with("users.amy = {}"));
  EXPECT_FALSE(account("amy").is_disabled);
}

TEST_F(ManagedAccounts, OnHoldAreNotBroughtBackByAStaleFileOrALostDisable) {
  must(apply_with("users.amy = {}"));
  must(on_server("disable", {{"name", "amy"}}));
  EXPECT_FAILS(on_server("rename", {{"name", "amy"}, {"new-name", "ann"}}), cause::forbidden,
               "cannot be renamed");
  must(apply_with(""));
  for (int applied = 0; applied < 2; ++applied)
    EXPECT_EQ(must(apply_with("users.amy = {}")).held, store::Names{"amy"});
  EXPECT_TRUE(account("amy").is_disabled);
  must(on_server("enable", {{"name", "amy"}}));
  EXPECT_FALSE(account("amy").is_disabled);

  must(on_server("add", {{"name", "bea"}}));
  const store::Account enabled = account("bea");
  must(on_server("disable", {{"name", "bea"}}));
  must(database->put_account(enabled, must(database->profile(enabled))));
  must(admin::apply(session, {}));
  EXPECT_TRUE(account("bea").is_disabled);
}

TEST_F(ManagedAccounts, KeepTheirIdAndPasswordThroughARenameARemovalAndANewMasterKey) {
  must(on_server("add", {{"name", "amy"}, {"group", "students"}}));
  must(on_server("passwd", {{"name", "amy"}}, kPassword));
  const std::int64_t id = account("amy").id;
  const rights::Login as_amy = login_of("amy");
  must(on_server("rename", {{"name", "amy"}, {"new-name", "ann"}}));
  EXPECT_FAILS(check_login("ann", as_amy), cause::login_revoked);

  const rights::Login as_ann = login_of("ann");
  must(on_server("remove", {{"name", "ann"}}));
  EXPECT_EQ(must(on_server("list", {{"removed", ""}})).at(""), "ann");
  for (const char* stage : {"prepare", "activate", "retire"})
    domain.shell().must_run({"sesamectl", "key", stage, "password-master"});
  now += std::chrono::days(29);
  must(on_server("restore", {{"name", "ann"}}));
  EXPECT_EQ(account("ann").id, id);
  EXPECT_TRUE(has_password("ann", kPassword));
  EXPECT_FAILS(check_login("ann", as_ann), cause::login_revoked);

  must(on_server("remove", {{"name", "ann"}}));
  now += std::chrono::days(30);
  EXPECT_FAILS(on_server("restore", {{"name", "ann"}}), cause::not_found, "in the last 30 days");
  domain.shell().at_time(now).must_run({"sesamectl", "maintain", "--accept-clock"});
  EXPECT_TRUE(must(database->records("removed")).empty());
}

TEST_F(ManagedAccounts, ThatWerePrunedComeBackWithoutTheRolesThatAreGone) {
  must(apply_with("roles.extra = {}\nusers.amy = { roles = [\"extra\", \"tutor\"] }"));
  must(apply_with(""));
  EXPECT_CONTAINS(must(on_server("restore", {{"name", "amy"}})).at("note"), "without what is gone: extra");
  EXPECT_EQ(must(on_server("show", {{"name", "amy"}})).at("roles"), "tutor");
}

TEST_F(ManagedAccounts, WithAnOddLongLifetimeAreExportedInAFormThatApplies) {
  must(database->put_account({.id = 7, .name = "amy", .limits = {.lifetime = 20 * 86400 + 1}}, {}));
  must(admin::apply(session,
                    {.file = domain.folder().write("all.toml", must(admin::export_policy(session)))}));
  EXPECT_EQ(account("amy").limits.lifetime, 20 * 86400);
}

TEST_F(ManagedAccounts, AreListedByGroupLockAndExpiry) {
  must(on_server(
      "add", {{"name", "amy"}, {"group", "staff"}, {"expires", format_time(now + std::chrono::days(10))}}));
  must(on_server("passwd", {{"name", "sam"}, {"expired", ""}}, kPassword));
  must(database->put_login_state(account("tess"), {.failures = 10, .last_failure = now}));
  const auto listed = [&](const Arguments& filter) { return must(on_server("list", filter))[""]; };
  EXPECT_EQ(listed({{"group", "staff"}}), "amy,tess");
  EXPECT_EQ(listed({{"locked", ""}}), "tess");
  EXPECT_EQ(listed({{"expiring", "9d"}}), "sam");
  EXPECT_EQ(listed({{"expiring", "10d"}, {"group", "staff"}}), "amy");
  EXPECT_EQ(listed({{"service", ""}, {"group", "helpdesk"}}), kHost);
}

TEST_F(ManagedAccounts, AreImportedAllOrNoneWithFirstPasswordsThatMustBeChanged) {
  const Shell root = domain.shell();
  const std::string good =
      "name,full name,groups,roles\r\namy,\"Ng, Amy\",students;class-a,tutor\r\nsam,Sam,admins,\r\n";
  const std::string passwords = domain.folder().path("first.csv");
  const auto run_import = [&](const std::string& text, const char* option = "--json") {
    return root.run({"sesamectl", "user", "import", domain.folder().write("people.csv", text), "--passwords",
                     passwords, option});
  };
  const Outcome refused =
      run_import(good + "bea,,,tuter\r\namy@EXAMPLE.TEST,,,\r\nhost/app.example.test,,,\r\n---\r\n");
  for (const char* words :
       {"people.csv:4: there is no role 'tuter'", "people.csv:5: ", "people.csv:6: ", "no letter or digit"})
    EXPECT_REFUSED(refused, words);
  EXPECT_CONTAINS(run_import(good, "--dry-run").out, "added: amy");
  EXPECT_FALSE(must(database->account("amy")) || file_stamp(passwords));

  EXPECT_EQ(fields_of(run_import(good).out).at("already there, and unchanged"), "sam");
  EXPECT_EQ(must(on_server("show", {{"name", "sam"}})).at("groups"), "students");
  EXPECT_EQ(must(on_server("show", {{"name", "amy"}})).at("full_name"), "Ng, Amy");
  const std::string listed(text_of(must(read_key_file(passwords)).view()));
  ASSERT_TRUE(listed.starts_with("name,password\r\namy,")) << listed;
  const std::string first = listed.substr(listed.rfind(',') + 1, 24);
  EXPECT_EQ(fields_of(run_import(good).out).at("added"), "");

  domain.start(Daemon::as);
  domain.start(Daemon::kds);
  EXPECT_CONTAINS(root.must_run({"kinit", "amy"}, cat(first, "\nher own password\nher own password\n")),
                  "Password expired");
  EXPECT_TRUE(has_password("amy", "her own password"));
  EXPECT_EQ(must(on_server("history", {{"actor", "amy"}})).at("0.action"), "kpasswd");
}

TEST_F(ManagedAccounts, ThatAnApplyKeepsAreSummarised) {
  std::string many;
  for (int number = 0; number < 300; ++number) many += cat("users.user", number, " = {}\n");
  must(apply_with(many));
  const std::string file = domain.folder().write("one.toml", "users.amy = {}");
  const std::string text = domain.shell().must_run({"sesamectl", "apply", file});
  EXPECT_CONTAINS(text, "more, which --json lists");
  EXPECT_LT(text.size(), 1000U);
  EXPECT_CONTAINS(domain.shell().must_run({"sesamectl", "apply", file, "--json"}), "user user299");
}

}  // namespace
}  // namespace sesame::test
