// An administrator with some rights cannot get around a disable, a rule or a `require` by moving names.
#include "services/admin/accounts/lifecycle.hpp"
#include "services/admin/people/import.hpp"
#include "tests/administration/fixture.hpp"

namespace sesame::test {
namespace {

class MovedNames : public Organisation {
 protected:
  // Gives tess these rights over every account that is not protected.
  void give(std::string_view rights, std::string_view more) {
    must(apply_with(cat(more, "\nadministrators.some = { users = ['tess'], may = [", rights, "] }")));
  }

  Result<Fields> rename(const std::string& user, const std::string& from, const std::string& to) {
    Arguments arguments{{"name", from}, {"new-name", to}};
    if (from.find('/') != std::string::npos) arguments.emplace_back("service", "");
    return as(user, "rename", arguments);
  }

  Result<Fields> add_served(const std::string& user, const std::string& name, const std::string& run_as) {
    return as(user, "add",
              {{"name", name}, {"service", ""}, {"pvf", "app.example.test"}, {"run-as", run_as}});
  }
};

// A server tries its keytab's keys whatever name a ticket bears, and a renamed service keeps its keys.
TEST_F(MovedNames, TakeNoServiceOutOfARuleOrIntoOne) {
  give("'rename'", R"(services."postgres/db1" = {}
services."ftp/files" = {}
rules.databases = { services = ["postgres/*"], groups = ["dba"] })");
  EXPECT_FAILS(rename("tess", "postgres/db1", "open/db1"), cause::forbidden, "which rules name");
  EXPECT_FAILS(rename("tess", "ftp/files", "postgres/files"), cause::forbidden, "which rules name");
  EXPECT_OK(rename("tess", "postgres/db1", "postgres/db2"));
  EXPECT_OK(rename("ada", "postgres/db2", "open/db2"));
}

// An application that accepts with the default credential takes a token for any service of its user.
TEST_F(MovedNames, GiveAGuardedApplicationNoSecondName) {
  must(apply_with(R"(services."postgres/db" = { pvf = "app.example.test", run_as = "postgres" }
services."vault/app" = { pvf = "app.example.test", run_as = "vault", require = ["otp"] }
services."wiki/app" = { pvf = "app.example.test", run_as = "wiki" }
rules.databases = { services = ["postgres/*"], groups = ["dba"] }
administrators.some = { users = ["tess"], may = ["add", "change", "keytab"], over = ["dev/*", "postgres/new", "web/*"] })"));
  EXPECT_FAILS(add_served("tess", "dev/a", "postgres"), cause::forbidden, "over 'postgres/db'");
  EXPECT_FAILS(add_served("tess", "dev/a", "vault"), cause::forbidden, "over 'vault/app'");
  // Only the host knows whose number that is.
  EXPECT_FAILS(add_served("tess", "dev/a", "105"), cause::forbidden, "over 'postgres/db'");
  EXPECT_OK(add_served("tess", "postgres/new", "postgres"));
  EXPECT_OK(add_served("tess", "dev/a", "wiki"));
  EXPECT_FAILS(as("tess", "change", {{"name", "dev/a"}, {"service", ""}, {"run-as", "vault"}}),
               cause::forbidden, "over 'vault/app'");
  EXPECT_OK(add_served("ada", "dev/b", "postgres"));
}

TEST_F(MovedNames, DropNoRequirementOfAnApplication) {
  give("'add', 'remove', 'rename', 'keytab'",
       R"(services."vault/app" = { pvf = "app.example.test", run_as = "vault", require = ["otp"] })");
  EXPECT_FAILS(rename("tess", "vault/app", "old/app"), cause::forbidden, "requires a login by otp");
  must(as("tess", "remove", {{"name", "vault/app"}, {"service", ""}}));
  EXPECT_FAILS(add_served("tess", "vault/app", "vault"), cause::forbidden, "requires a login by otp");
  EXPECT_OK(add_served("ada", "vault/app", "vault"));
}

TEST_F(MovedNames, LiftNoDisableOfTheFile) {
  give("'add', 'remove', 'rename', 'restore', 'enable'", "users.amy = { disabled = true }");
  EXPECT_FAILS(rename("tess", "amy", "ann"), cause::forbidden, "domain.toml disables");
  must(as("tess", "remove", {{"name", "amy"}}));
  for (const char* command : {"restore", "add"})
    EXPECT_FAILS(as("tess", command, {{"name", "amy"}}), cause::forbidden, "domain.toml disables") << command;
  EXPECT_FAILS(rename("tess", "sam", "amy"), cause::forbidden, "domain.toml disables");
  EXPECT_OK(as("ada", "restore", {{"name", "amy"}}));
}

// A service with a keytab knows her by her name alone, so a new account of that name is as good as hers.
TEST_F(MovedNames, LiftNoHoldWithoutTheRightToEnable) {
  const char* rights = "'add', 'remove', 'rename', 'restore', 'invite'";
  give(rights, "");
  for (const Arguments& account :
       {Arguments{{"name", "amy"}}, Arguments{{"name", "host/old"}, {"service", ""}}}) {
    must(on_server("add", account));
    must(on_server("disable", account));
    EXPECT_FAILS(rename("tess", account.front().second, "spare/name"), cause::forbidden, "'enable'");
    for (const char* command : {"remove", "restore", "remove"}) must(as("tess", command, account));
    EXPECT_FAILS(as("tess", "add", account), cause::forbidden, "'enable'");
  }
  EXPECT_FAILS(rename("tess", "sam", "amy"), cause::forbidden, "'enable'");
  EXPECT_FAILS(as("tess", "invite", {{"host", "old"}}), cause::forbidden, "'enable'");

  give(cat(rights, ", 'enable'"), "");
  EXPECT_OK(as("tess", "add", {{"name", "amy"}}));
  give(rights, "");
  now += std::chrono::days(30);
  EXPECT_OK(as("tess", "add", {{"name", "host/old"}, {"service", ""}}));
}

TEST_F(MovedNames, OnHoldAreNotBroughtBackByAStaleListOfPeople) {
  for (const char* name : {"amy", "bea"}) must(on_server("add", {{"name", name}}));
  must(on_server("disable", {{"name", "amy"}}));
  for (const char* name : {"amy", "bea"}) must(on_server("remove", {{"name", name}}));
  const admin::ImportedPeople imported =
      must(admin::import_people(session, {.file = domain.folder().write("people.csv", "name\namy\nbea\n"),
                                          .passwords = domain.folder().path("first.csv")}));
  EXPECT_EQ(imported.added, store::Names{"bea"});
  EXPECT_CONTAINS(join(imported.warnings), "'amy' is left out");
}

// This is what kadmin's `addprinc -allow_tix` does.
TEST_F(MovedNames, ThatAreAddedDisabledAreOnHold) {
  session.act_as({"root", "kdc"});
  must(admin::add_account(session, admin::EntryKind::user, "amy", {.is_disabled = true}));
  EXPECT_EQ(must(apply_with("users.amy = { managed_by = 'file' }")).held, store::Names{"amy"});
  EXPECT_TRUE(account("amy").is_disabled);
  must(on_server("enable", {{"name", "amy"}}));
  EXPECT_FALSE(account("amy").is_disabled);
}

}  // namespace
}  // namespace sesame::test
