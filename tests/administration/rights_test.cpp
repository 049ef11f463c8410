// What [administrators] lets a remote actor do, and the password policies that bind her.
#include <random>

#include "services/admin/accounts/account_kind.hpp"
#include "services/admin/accounts/lifecycle.hpp"
#include "services/passwords/change.hpp"
#include "tests/administration/fixture.hpp"

namespace sesame::test {
namespace {

using Rights = Organisation;

constexpr const char* kGoodPassword = "a good password";

TEST_F(Rights, OfAHelpDeskReachItsStudentsAndNoFurther) {
  EXPECT_OK(as("desk", "passwd", {{"name", "sam"}}, kGoodPassword));
  EXPECT_TRUE(has_password("sam", kGoodPassword));
  EXPECT_OK(as("desk", "unlock", {{"name", "sam"}}));
  EXPECT_OK(as("desk", "show", {{"name", "ada"}}));
  EXPECT_EQ(must(as("desk", "list", {})).at(""), "ada,desk,lead,sam");

  for (const char* command : {"passwd", "unlock", "show"})
    EXPECT_FAILS(as("desk", command, {{"name", "tess"}}, kGoodPassword), cause::forbidden, "over 'tess'");
  for (const char* name : {"ada", "lead", "desk"})
    EXPECT_FAILS(as("desk", "passwd", {{"name", name}}, kGoodPassword), cause::forbidden, "protected");
  for (const char* command : {"keytab", "enroll", "unenroll", "revoke", "add", "change", "disable", "enable",
                              "rename", "remove", "restore", "history"}) {
    EXPECT_FAILS(as("desk", command, {{"name", "sam"}}), cause::forbidden, "does not have the right")
        << command;
  }
  EXPECT_FAILS(as("desk", "who-can", {{"service", kWeb}}), cause::forbidden);
  EXPECT_FAILS(as("desk", "check-history", {}), cause::forbidden);
  EXPECT_FAILS(as("desk", "apply", {}), cause::unsupported);
  EXPECT_FAILS(as("desk", "unlock", {{"name", "sam"}, {"everybody", ""}}), cause::unsupported, "everybody");
}

TEST_F(Rights, TellAStrangerNothingOfWhoExists) {
  for (const char* name : {"sam", "sma"})
    EXPECT_FAILS(as("tess", "show", {{"name", name}}), cause::forbidden, "does not have the right 'show'");
  EXPECT_FAILS(as("tess", "list", {}), cause::forbidden);
  const Result<Fields> missed = as("desk", "show", {{"name", "tes"}});
  ASSERT_FAILS(missed, cause::not_found);
  EXPECT_FALSE(contains(missed.error().message, "tess"));

  for (const char* role : {"tutor", "tutro"})
    EXPECT_FAILS(as("tess", "add", {{"name", "amy"}, {"role", role}}), cause::forbidden, "the right 'add'");
  // An instance of somebody's name would be a user, and any other a service.
  for (const char* name : {"sam/laptop", "sma/laptop"})
    EXPECT_FAILS(admin::kind_for_new_account(session, name, false), cause::forbidden, "the right 'add'");
  const auto strangers = must(session.permissions(*database));
  for (const char* name : {"sam", "krbtgt/EXAMPLE.TEST"}) {
    const Result<> refused = strangers.check(rights::Right::unlock, {account(name), store::Profile()});
    ASSERT_FAILS(refused, cause::forbidden);
    EXPECT_EQ(refused.error().message, "'tess' does not have the right 'unlock'");
  }
}

TEST_F(Rights, AreNeededForEachPartOfAnUpdate) {
  must(apply_with(R"(password_policies.strict = { min_length = 20 }
administrators.adders = { users = ["tess"], may = ["add"], over = ["bea"] })"));
  session.act_as({"root", "kdc"});
  const auto bind = [](admin::Member& member) {
    member.profile.groups = {"students"};
    member.profile.password_policy = {"strict"};
  };
  must(admin::add_account(session, admin::EntryKind::user, "amy", {.edit = bind}));
  const Fields before = must(on_server("show", {{"name", "amy"}}));
  const auto update_as = [&](const std::string& user, const admin::AccountUpdate& update) {
    session.act_as(admin::Actor::remote(login_of(user), "192.0.2.7"));
    return admin::update_account(session, "change", {"amy"}, update);
  };
  const auto delegate = [](admin::Member& member) { member.account.limits.ok_as_delegate = true; };
  EXPECT_FAILS(update_as("registrar", {.edit = delegate}), cause::forbidden,
               "every right over every account");
  const auto unbind = [](admin::Member& member) { member.profile.password_policy.clear(); };
  EXPECT_FAILS(update_as("registrar", {.edit = unbind}), cause::forbidden, "the right 'policies'");
  EXPECT_FAILS(update_as("registrar", {.password_expires = now, .unlocks = true}), cause::forbidden,
               "the right 'unlock'");
  for (const bool disables : {true, false}) {
    EXPECT_FAILS(update_as("desk", {.is_disabled = disables, .password_expires = now}), cause::forbidden,
                 disables ? "the right 'disable'" : "the right 'enable'");
  }
  EXPECT_EQ(must(on_server("show", {{"name", "amy"}})), before);

  session.act_as(admin::Actor::remote(login_of("tess"), "192.0.2.7"));
  EXPECT_FAILS(admin::add_account(session, admin::EntryKind::user, "bea", {.password_expires = now}),
               cause::forbidden, "the right 'passwd'");
  EXPECT_FALSE(must(database->account("bea")).has_value());
}

TEST_F(Rights, ToRenameOrRestoreReachOnlyTheirOwnAccountsAndFreeNames) {
  must(apply_with(R"(administrators.renamers = { users = ["sam"], may = ["rename"], over = ["am*"] })"));
  must(on_server("add", {{"name", "amy"}}));
  EXPECT_FAILS(as("sam", "rename", {{"name", "amy"}, {"new-name", "bea"}}), cause::forbidden, "over 'bea'");
  EXPECT_FALSE(must(database->account("bea")).has_value());

  must(on_server("remove", {{"name", "amy"}}));
  EXPECT_FAILS(admin::restore_account(session, {"amy", admin::EntryKind::service}), cause::not_found,
               "'amy' is a user");
  EXPECT_FAILS(as("registrar", "restore", {{"name", "amy"}}), cause::forbidden, "over 'amy'");
  EXPECT_FALSE(must(database->account("amy")).has_value());
  must(on_server("add", {{"name", "amy"}}));
  const store::Account namesake = account("amy");
  EXPECT_FAILS(on_server("restore", {{"name", "amy"}}), cause::already_exists,
               "there is already an account 'amy'");
  EXPECT_EQ(account("amy").id, namesake.id);
}

TEST_F(Rights, ToSetAServicesPasswordIncludeTheRightToItsKeys) {
  must(apply_with(
      R"(administrators.setters = { users = ["tess"], may = ["passwd"], over = ["host/app.example.test"] })"));
  Settings settings = domain.settings();
  settings.admind.allow_service_passwords = true;
  auto keyring = must(store::Keyring::open(settings, *database, store::KeyAccess::all_keys));
  const auto permissions = must(rights::Permissions::of(*database, settings, login_of("tess"), nullptr, now));
  const passwords::Context context{*database, keyring, settings, permissions, now};
  const ByteView password = bytes_of("a password that is long enough");
  EXPECT_FAILS(passwords::reset(context, account(kHost), password, false), cause::forbidden,
               "the right 'keytab'");
  EXPECT_FAILS(passwords::change_own(context, account(kHost), password), cause::forbidden,
               "a service's keys are random, and it has no password");
  EXPECT_EQ(must(keyring.keys_of(account(kHost))).front().version, 1U);
}

TEST_F(Rights, OverAProtectedAccountMustNameIt) {
  must(apply_with(R"(
users.olga = { groups = ["students"], roles = ["operator"] }
administrators.wide = { users = ["tess"], may = ["unlock"], over = ["a*", "lead", "olga*"] }
administrators.scoped = { users = ["sam"], may = ["all"], over_groups = ["students"] })"));
  EXPECT_OK(as("tess", "unlock", {{"name", "lead"}}));
  EXPECT_FAILS(as("tess", "unlock", {{"name", "ada"}}), cause::forbidden, "protected");
  EXPECT_FAILS(as("tess", "unlock", {{"name", "olga"}}), cause::forbidden, "protected");
  EXPECT_FAILS(as("sam", "unlock", {{"name", "ada"}}), cause::forbidden, "protected");
  EXPECT_FAILS(as("sam", "history", {}), cause::forbidden);
  EXPECT_OK(as("ada", "unlock", {{"name", "desk"}}));
  for (const char* own :
       {"krbtgt/EXAMPLE.TEST", "kadmin/admin", "pas/EXAMPLE.TEST", "pvf/app.example.test/EXAMPLE.TEST"})
    EXPECT_FAILS(as("ada", "keytab", {{"name", own}}), cause::forbidden, "the domain's own");
}

TEST_F(Rights, ProtectAnApprover) {
  store::Role dba = must(database->role("dba")).value();
  dba.approvers = {"class-a"};
  must(database->put_role(dba));
  must(on_server("add", {{"name", "amy"}, {"group", "students"}, {"group", "class-a"}}));
  EXPECT_FAILS(as("desk", "passwd", {{"name", "amy"}}, kGoodPassword), cause::forbidden, "protected");
  EXPECT_FAILS(as("registrar", "add", {{"name", "bea"}, {"group", "students"}, {"group", "class-a"}}),
               cause::forbidden, "protected");
}

TEST_F(Rights, ProtectWhoeverMayAskForARoleThatAdministers) {
  const auto unlock_a_requester_of = [&](const char* name) {
    store::Role role = must(database->role(name)).value();
    role.requesters = {"students"};
    must(database->put_role(role));
    return as("desk", "unlock", {{"name", "sam"}});
  };
  EXPECT_OK(unlock_a_requester_of("dba"));
  EXPECT_FAILS(unlock_a_requester_of("operator"), cause::forbidden, "protected");
}

TEST_F(Rights, ToRenameOrRestoreDoNotSlipAnAccountUnderANameOfTheFile) {
  must(apply_with(R"(users.amy = { groups = ["students"] }
users.bea = { groups = ["students"] })"));
  must(as("registrar", "rename", {{"name", "amy"}, {"new-name", "boss"}}));
  must(as("registrar", "remove", {{"name", "bea"}}));
  must(as("registrar", "restore", {{"name", "bea"}}));
  for (const char* name : {"boss", "bea"}) {
    EXPECT_FAILS(apply_with(cat("users.", name, R"( = { groups = ["admins"] })")), cause::bad_settings,
                 "is managed by commands");
  }
}

TEST_F(Rights, OverGroupsAndRolesNameThem) {
  must(as("registrar", "add",
          {{"name", "amy"}, {"group", "students"}, {"group", "class-a"}, {"role", "tutor"}}));
  EXPECT_FAILS(as("registrar", "add", {{"name", "bea"}}), cause::forbidden, "over 'bea'");
  EXPECT_FAILS(as("registrar", "change", {{"name", "amy"}, {"group", "staff"}}), cause::forbidden, "staff");
  EXPECT_FAILS(as("registrar", "change", {{"name", "amy"}, {"role", "dba"}}), cause::forbidden, "dba");
  EXPECT_FAILS(as("registrar", "change", {{"name", "amy"}, {"remove-group", "students"}}), cause::forbidden);
  EXPECT_FAILS(as("registrar", "add",
                  {{"name", "db/x"}, {"service", ""}, {"group", "students"}, {"pvf", "app.example.test"}}),
               cause::forbidden, "keytab");

  store::Profile for_a_time = must(database->profile(account("amy")));
  for_a_time.temporary_roles = {cat(format_time(now + Seconds(60)), " dba")};
  must(database->put_account(account("amy"), for_a_time));
  EXPECT_FAILS(as("registrar", "change", {{"name", "amy"}, {"role", "dba"}}), cause::forbidden, "dba");

  must(on_server("add", {{"name", "own"}}));
  must(apply_with(
      R"(administrators.own = { users = ["own"], may = ["change"], over = ["own"], assigns_groups = ["*"] })"));
  EXPECT_OK(as("own", "change", {{"name", "own"}, {"email", "own@example.test"}}));
  EXPECT_FAILS(as("own", "change", {{"name", "own"}, {"group", "admins"}}), cause::forbidden, "admins");
}

TEST_F(Rights, EndWithTheLoginAndNeedItsIndicator) {
  const auto unlock_with = [&](const rights::Login& login) {
    return send(admin::Actor::remote(login, ""), "unlock", {{"name", "sam"}});
  };
  const rights::Login before = login_of("desk");
  must(on_server("revoke", {{"name", "desk"}}));
  EXPECT_FAILS(unlock_with(before), cause::login_revoked);
  rights::Login login = login_of("desk");
  EXPECT_OK(unlock_with(login));
  now += std::chrono::minutes(15);
  EXPECT_FAILS(unlock_with(login), cause::ticket_expired);
  login = login_of("desk");
  login.account_id = account("sam").id;
  EXPECT_FAILS(unlock_with(login), cause::account_replaced);
  EXPECT_FAILS(as(kHost, "unlock", {{"name", "sam"}}), cause::forbidden, "only users administer");

  must(apply_with(R"(administrators.strong = { users = ["tess"], may = ["unlock"], require = ["pkinit"] })"));
  login = login_of("tess");
  EXPECT_FAILS(unlock_with(login), cause::forbidden, "need a login by pkinit");
  login.indicators = {"pkinit"};
  EXPECT_OK(unlock_with(login));
}

TEST_F(Rights, ThatComeFromARoleNeedTheLoginThatTheRoleRequires) {
  must(apply_with(R"(
    users.by-role = { roles = ["strong"] }
    users.by-group = { roles = ["strong-desk"] }
    roles.strong = { require = ["pkinit"] }
    roles.strong-desk = { groups = ["helpdesk"], require = ["pkinit"] }
    roles.wanted = { requesters = ["staff"], approvers = ["helpdesk"] }
    administrators.strong = { roles = ["strong"], may = ["unlock"] })"));
  const auto with_card = [&](const std::string& user) {
    rights::Login login = login_of(user);
    login.indicators = {"pkinit"};
    return admin::Actor::remote(login, "192.0.2.7");
  };
  for (const char* user : {"by-role", "by-group"}) {
    EXPECT_FAILS(as(user, "unlock", {{"name", "sam"}}), cause::forbidden, "need a login by pkinit");
    EXPECT_OK(send(with_card(user), "unlock", {{"name", "sam"}}));
  }
  const Fields request =
      must(as("tess", "request", {{"role", "wanted"}, {"for", "1h"}, {"reason", "a test"}}));
  EXPECT_FAILS(as("by-group", "approve", {{"id", request.at("id")}}), cause::forbidden, "approvers");
  EXPECT_OK(send(with_card("by-group"), "approve", {{"id", request.at("id")}}));
}

TEST_F(Rights, InTheFileAreChecked) {
  const auto refused = [&](std::string_view entry, std::string_view words) {
    EXPECT_FAILS(apply_with(cat("administrators.x = { ", entry, " }")), cause::bad_settings, words);
  };
  refused(R"(groups = ["a"], may = ["paswd"])", "did you mean 'passwd'");
  refused(R"(groups = ["a"], may = ["show"], over = [])", "'over' is empty");
  refused(R"(may = ["show"])", "does not say who");
  refused(R"(groups = ["a"])", "gives no right");
  refused(R"(users = ["nobody"], may = ["show"])", "there is no user 'nobody'");
  refused(R"(roles = ["none"], may = ["show"])", "there is no role 'none'");
}

store::Names entries_held_by(store::Store& store, const store::Account& account, Instant now) {
  store::Names held;
  const auto holder = must(rights::Holder::of(store, account, must(store.profile(account)), nullptr, now));
  for (const auto& [name, entry] : must(rights::kAdministrators.all(store))) {
    if (entry.is_held_by(holder)) held.push_back(name);
  }
  return held;
}

// No account may gain a right, and none whose password or keys are handed out may have one.
TEST_F(Rights, CannotBeGainedByAnySequenceOfPermittedCommands) {
  std::mt19937 dice(17);  // NOLINT(cert-msc32-c,cert-msc51-cpp,bugprone-random-generator-seed)
  const auto any_of = [&](const store::Names& items) { return items.at(dice() % items.size()); };
  const store::Names names{"ada", "desk", "registrar", "lead", "sam", "tess", "amy", "bea", "amy", "bea"};
  const store::Names groups{"students", "students", "class-a",  "admins",
                            "helpdesk", "leads",    "registry", "staff"};
  const store::Names commands{"add",     "add",     "change", "change", "rename", "remove",
                              "restore", "disable", "enable", "passwd", "keytab", "enroll"};
  const auto rights_of = [&](const store::Account& holder) {
    return entries_held_by(*database, holder, now);
  };
  std::map<std::int64_t, store::Names> at_start;
  for (const store::Account& each : must(database->accounts())) at_start[each.id] = rights_of(each);

  std::map<std::string, int> permitted;
  for (int step = 0; step < 600; ++step) {
    const std::string command = any_of(commands);
    Arguments arguments{{"name", any_of(names)}};
    if (command == "rename") arguments.emplace_back("new-name", any_of(names));
    if (command == "add") arguments.emplace_back("group", "students");
    if (command == "add" || command == "change") {
      const std::string option =
          any_of({"group", "group", "role", command == "add" ? "group" : "remove-group"});
      arguments.emplace_back(option,
                             any_of(option == "role" ? store::Names{"tutor", "dba", "operator"} : groups));
    }
    if (!as(any_of({"desk", "registrar", "registrar"}), command, arguments, cat("password ", step))) continue;
    ++permitted[command];
    if (command == "passwd" || command == "keytab" || command == "enroll") {
      ASSERT_EQ(rights_of(account(arguments.front().second)), store::Names()) << "step " << step;
    }
    for (const store::Account& each : must(database->accounts()))
      ASSERT_EQ(rights_of(each), at_start[each.id]) << each.name << " at step " << step;
  }
  EXPECT_EQ(permitted.size(), 8U) << ::testing::PrintToString(permitted);
  EXPECT_OK(on_server("check-history", {}));
}

TEST_F(Rights, DoNotLiftAPasswordPolicy) {
  domain.folder().write("banned.txt", "Winter-Is-Coming\r\nanother one here\r\n");
  must(apply_with(
      R"(password_policies.students = { groups = ["students"], min_length = 12, min_age = "1d", history = 2, )"
      R"(lifetime = "90d", forbidden_file = "banned.txt" })"));
  const auto reset = [&](std::string_view password) {
    return as("desk", "passwd", {{"name", "sam"}}, password);
  };
  const auto change_own = [&](std::string_view password) {
    auto keyring = must(store::Keyring::open(domain.settings(), *database, store::KeyAccess::all_keys));
    const auto permissions =
        must(rights::Permissions::of(*database, domain.settings(), login_of("sam"), nullptr, now));
    return passwords::change_own({*database, keyring, domain.settings(), permissions, now}, account("sam"),
                                 bytes_of(password));
  };
  EXPECT_FAILS(reset("too short"), cause::weak_password, "at least 12");
  EXPECT_FAILS(reset("winter-is-COMING"), cause::weak_password, "forbidden");
  EXPECT_OK(as("ada", "passwd", {{"name", "tess"}}, "too short"));
  must(reset(kGoodPassword));
  EXPECT_EQ(must(on_server("show", {{"name", "sam"}})).at("password_expires"),
            format_time(now + std::chrono::days(90)));
  EXPECT_FAILS(change_own("the second password"), cause::weak_password, "too recently");
  now += std::chrono::days(1);
  EXPECT_OK(change_own("the second password"));
  EXPECT_FAILS(reset(kGoodPassword), cause::weak_password, "used before");
  must(as("desk", "passwd", {{"name", "sam"}, {"expired", ""}}, "the third password"));
  EXPECT_OK(change_own("the fourth password"));
  EXPECT_OK(on_server("passwd", {{"name", "sam"}}, "x"));
}

TEST_F(Rights, ToResetAPasswordEndTheOldLoginsOnlyWithTheSwitch) {
  must(on_server("passwd", {{"name", "sam"}}, "first"));
  const rights::Login first = login_of("sam");
  must(as("desk", "passwd", {{"name", "sam"}}, kGoodPassword));
  EXPECT_FAILS(check_login("sam", first), cause::login_revoked);
  const rights::Login second = login_of("sam");
  must(database->remove_record("features", "reset-ends-logins"));
  must(as("desk", "passwd", {{"name", "sam"}}, "another good password"));
  EXPECT_OK(check_login("sam", second));
}

}  // namespace
}  // namespace sesame::test
