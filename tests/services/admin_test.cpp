// The operations on one account, role or trust, called directly with a clock that stands still.
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "services/admin/policy/accounts.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/entries.hpp"
#include "services/admin/policy/policy_change.hpp"
#include "services/revocation/revocations.hpp"
#include "tests/services/handlers.hpp"
#include "tests/support/revocations.hpp"

namespace sesame::test {

namespace {

using store::Names;

class Administration : public Handlers {
 protected:
  admin::Member stored_member(const std::string& name) const {
    return {account(name), must(database->profile(account(name)))};
  }

  bool has_revoked_pacs(const store::Account& holder) const {
    return last_stamp(*database, holder) == change_time.time_since_epoch().count();
  }

  // Expects that an operation failed, and that a file with the same entry is refused in the same words.
  void expect_refused_like_file(const Result<Names>& outcome, std::string_view entry) {
    ASSERT_FALSE(outcome.has_value()) << entry;
    EXPECT_FAILS(admin::apply(session, {.file = folder.write("entry.toml", entry)}), cause::bad_settings,
                 outcome.error().message);
  }

  Result<> check_earlier_login(const store::Account& holder) const {
    return store::check_login(*database, holder, {change_time - Seconds(1)});
  }

  const Instant change_time = now + std::chrono::hours(1);
  admin::AdminSession session{settings, {.clock = [this] { return change_time; }}};
};

TEST_F(Administration, ChangingPrivilegesRevokesPacsButNotLogins) {
  admin::Member alice = stored_member("alice");
  alice.profile.aliases = {"alicia"};
  EXPECT_EQ(must(admin::put_account(session, alice)), Names());
  EXPECT_FALSE(has_revoked_pacs(alice.account));
  EXPECT_FAILS(admin::put_account(session, {{.name = "alicia"}}), cause::already_exists);

  alice.profile.groups = {"staff"};
  EXPECT_EQ(must(admin::put_account(session, alice)), Names{"alice"});
  EXPECT_TRUE(stored_member("alice") == alice);
  EXPECT_TRUE(has_revoked_pacs(alice.account));
  EXPECT_OK(check_earlier_login(alice.account));
  EXPECT_FALSE(has_revoked_pacs(account("bob")));
}

TEST_F(Administration, DisablingOrRemovingAnAccountEndsItsLogins) {
  admin::Member alice = stored_member("alice");
  alice.account.is_disabled = true;
  EXPECT_EQ(must(admin::put_account(session, alice)), Names{"alice"});
  EXPECT_FAILS(check_earlier_login(alice.account), cause::login_revoked);

  const store::Account bob = account("bob");
  EXPECT_EQ(must(admin::remove_account(session, "bob")), Names{"bob"});
  EXPECT_FALSE(must(database->account("bob")).has_value());
  EXPECT_FAILS(check_earlier_login(bob), cause::login_revoked);
}

TEST_F(Administration, ChangingARoleRevokesThePacsOfItsHolders) {
  store::Role role = must(admin::show_role(session, "auditor"));
  EXPECT_EQ(must(admin::put_role(session, role)), Names());
  role.groups = {"ledger-write"};
  const pac::PacStanding issued = standing_now(*database, account("alice"));
  EXPECT_EQ(must(admin::put_role(session, role)), Names{"alice"});
  EXPECT_FAILS(stored_revocations(*database)->check_pac(issued), cause::pac_revoked);

  EXPECT_FAILS(admin::remove_role(session, "auditor"), cause::forbidden);
  EXPECT_EQ(must(admin::remove_role(session, "admin")), Names());
  EXPECT_FAILS(admin::show_role(session, "admin"), cause::not_found);
}

TEST_F(Administration, LeavingATrustGroupRevokesThePacsOfRolesThatReachedIt) {
  admin::Member ledger = stored_member("ledger/app");
  ledger.profile.trust_groups.clear();
  EXPECT_EQ(must(admin::put_account(session, ledger)), Names{"alice"});
}

TEST_F(Administration, ARefusedEntryChangesAndRevokesNothing) {
  const admin::Member alice = stored_member("alice");
  admin::Member wanted = alice;
  wanted.profile.roles = {"absent"};
  EXPECT_FAILS(admin::put_account(session, wanted), cause::not_found);
  wanted = alice;
  wanted.account.kind = store::Kind::service;
  EXPECT_FAILS(admin::put_account(session, wanted), cause::bad_settings);
  EXPECT_TRUE(stored_member("alice") == alice);
  EXPECT_FALSE(has_revoked_pacs(alice.account));

  EXPECT_FAILS(
      admin::put_account(session, {{.name = "new/app", .kind = store::Kind::served, .pvf = "absent"}}),
      cause::not_found);
  EXPECT_FAILS(admin::put_account(session, {{.name = "krbtgt/R", .kind = store::Kind::service}}),
               cause::bad_name);
  EXPECT_FAILS(admin::put_account(session, {{.name = "dave", .kind = store::Kind::pvf}}), cause::forbidden);
  EXPECT_FAILS(admin::remove_account(session, "krbtgt/R"), cause::not_found);
}

TEST_F(Administration, AnAccountIsRefusedAsTheFileRefusesIt) {
  admin::Member bob = stored_member("bob");
  bob.profile.aliases = {"robert"};
  must(admin::put_account(session, bob));
  const std::vector<std::pair<store::Profile, std::string>> cases{
      {{.aliases = {"alice"}}, "aliases = ['alice']"},
      {{.aliases = {"robert"}}, "aliases = ['robert']"},
      {{.aliases = {"krbtgt/X"}}, "aliases = ['krbtgt/X']"},
      {{.may_delegate_to = {"absent/app"}}, "may_delegate_to = ['absent/app']"},
      {{.may_delegate_to = {"web/app@UNTRUSTED"}}, "may_delegate_to = ['web/app@UNTRUSTED']"},
      {{.groups = {"staff@OTHER"}}, "groups = ['staff@OTHER']"},
      {{.roles = {"absent"}}, "roles = ['absent']"},
      {{.primary_group = {"staff"}}, "primary_group = 'staff'"},
      {{.attributes = {"no identifier"}}, "attributes = ['no identifier']"},
      {{.run_as = {"901"}}, "run_as = '901'"},
  };
  for (const auto& [profile, line] : cases) {
    expect_refused_like_file(
        admin::put_account(session, {{.name = "new/app", .kind = store::Kind::service}, profile}),
        cat("[services.'new/app']\n", line));
  }
  EXPECT_FALSE(must(database->account("new/app")).has_value());
}

TEST_F(Administration, ARoleOrATrustIsRefusedAsTheFileRefusesIt) {
  expect_refused_like_file(admin::put_role(session, {.name = "a@b"}), "roles.'a@b' = {}");
  expect_refused_like_file(admin::put_role(session, {.name = "new", .targets = {"absent/app"}}),
                           "roles.new.targets = ['absent/app']");
  expect_refused_like_file(admin::put_role(session, {.name = "new", .targets = {"alice"}}),
                           "roles.new.targets = ['alice']");
  expect_refused_like_file(admin::put_trust(session, {.realm = "R"}), "trusts.R = {}");
  expect_refused_like_file(admin::put_trust(session, {.realm = "O", .profile = {.hosts = {"a b"}}}),
                           "trusts.O.hosts = ['a b']");
  expect_refused_like_file(admin::put_trust(session, {.realm = "O", .profile = {.names = {"eve@R"}}}),
                           "trusts.O.names = ['eve@R']");
}

TEST_F(Administration, AnEntryCannotHaveValuesThatTheFileCannotExpress) {
  EXPECT_FAILS(admin::put_account(session, {{.name = "dave"}, {.hosts = {"app"}}}), cause::bad_settings,
               "'hosts'");
  EXPECT_FAILS(admin::put_account(session, {{.name = "dave", .pvf = "app"}}), cause::bad_settings, "'pvf'");
  EXPECT_FAILS(admin::put_account(session, {{.name = "dave"}, {.audit_identity = {"a", "b"}}}),
               cause::bad_settings, "one value");
  EXPECT_FAILS(admin::put_account(session, {{.name = "new/app", .kind = store::Kind::served}}),
               cause::not_found);
}

TEST_F(Administration, ListsAreStoredAsTheFileStoresThem) {
  must(admin::put_account(session,
                          {{.name = "dave@R"}, {.groups = {"a", "a"}, .may_delegate_to = {"web/app@R"}}}));
  EXPECT_EQ(stored_member("dave").profile.groups, Names{"a"});
  EXPECT_EQ(stored_member("dave").profile.may_delegate_to, Names{"web/app"});
}

TEST_F(Administration, AServiceOrATrustThatIsStillListedCannotBeRemoved) {
  must(admin::put_trust(session, {.realm = "O"}));
  must(admin::put_account(session, {{.name = "dave"}, {.may_delegate_to = {"web/app", "far/away@O"}}}));
  EXPECT_FAILS(admin::remove_account(session, "ledger/app"), cause::forbidden, "'auditor'");
  EXPECT_FAILS(admin::remove_account(session, "web/app"), cause::forbidden, "'dave'");
  EXPECT_FAILS(admin::remove_trust(session, "O"), cause::forbidden, "'dave'");

  must(admin::remove_account(session, "dave"));
  EXPECT_OK(admin::remove_account(session, "web/app"));
  EXPECT_OK(admin::remove_trust(session, "O"));
}

TEST_F(Administration, NewKeysAreDatedByTheSessionsClock) {
  must(admin::put_account(session, {{.name = "new/app", .kind = store::Kind::service}}));
  must(admin::set_password(session, "bob", bytes_of("a new password"), false));
  for (const char* name : {"new/app", "bob"})
    EXPECT_EQ(must(database->keys(account(name))).at(0).since, whole_seconds(change_time)) << name;
}

TEST_F(Administration, AChangeThatFailsHalfWayLeavesNothingBehind) {
  const admin::Member bob = stored_member("bob");
  const auto edits = [&](admin::PolicyChange& change) -> Result<> {
    TRY(change.remove_account(bob));
    return fail(cause::io_failure, "the second edit fails");
  };
  EXPECT_FAILS(admin::PolicyChange::run(session, "change", admin::PolicyChange::Mode::commit, edits),
               cause::io_failure);
  EXPECT_TRUE(stored_member("bob") == bob);
  EXPECT_OK(check_earlier_login(bob.account));
}

TEST_F(Administration, ATrustIsPutAndRemovedInBothDirections) {
  must(admin::put_trust(session, {.realm = "OTHER.TEST", .is_incoming = false}));
  const admin::TrustDetails trust = must(admin::show_trust(session, "OTHER.TEST"));
  ASSERT_EQ(trust.directions.size(), 2U);
  for (const admin::AccountDetails& direction : trust.directions)
    EXPECT_EQ(direction.account.is_disabled, direction.account.name != "krbtgt/OTHER.TEST");

  must(admin::remove_trust(session, "OTHER.TEST"));
  EXPECT_TRUE(must(database->trusts()).empty());
  EXPECT_FAILS(admin::remove_trust(session, "OTHER.TEST"), cause::not_found);
}

}  // namespace

}  // namespace sesame::test
