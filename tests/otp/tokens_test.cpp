// Who may manage tokens, and what becomes of them as their accounts and the master key change.
#include "services/admin/accounts/holds.hpp"
#include "services/admin/accounts/otp_tokens.hpp"
#include "services/admin/accounts/removed_accounts.hpp"
#include "services/admin/domain/maintain.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/admin/policy/export.hpp"
#include "tests/otp/fixture.hpp"

namespace sesame::test {
namespace {

class TokenCommands : public Codes {
 protected:
  Result<Fields> confirm(const std::string& user, const std::string& code, store::Names indicators = {}) {
    return command({.command = "own-otp-confirm", .password = bytes_of(code)}, user, std::move(indicators));
  }

  std::size_t records() const {
    std::size_t count = 0;
    for (const std::string_view table : {otp::kTokens.name, otp::kUnconfirmedTokens.name, otp::kUsesTable})
      count += must(database->records(table)).size();
    return count;
  }
};

TEST_F(TokenCommands, TakeTheRightOtpOverTheAccount) {
  add_token("alice");
  add_token("bob");
  for (const char* verb : {"otp-add", "otp-list", "otp-recovery-codes", "otp-remove"}) {
    EXPECT_FAILS(command(on(verb, "alice"), "paul"), cause::forbidden, "right 'otp'");
    EXPECT_FAILS(command(on(verb, "alice"), "alice", {"otp"}), cause::forbidden, "right 'otp'");
    EXPECT_FAILS(command(on(verb, "bob"), "helen"), cause::forbidden, "over 'bob'");
    if (verb == std::string("otp-list")) {
      EXPECT_FAILS(command({verb}, "paul"), cause::forbidden, "right 'otp'");
      for (const auto& [key, value] : must(command({verb}, "helen"))) EXPECT_NE(value, "bob") << key;
      EXPECT_EQ(must(command({verb})).at("2.user"), "bob");
    }
    EXPECT_OK(command(on(verb, "alice"), "helen"));
  }
  EXPECT_FAILS(command(on("unlock", "alice"), "helen"), cause::forbidden, "right 'unlock'");
  EXPECT_OK(log_in("alice"));
}

TEST_F(TokenCommands, RefuseWhatCannotBe) {
  EXPECT_FAILS(command(on("otp-add", "host/app")), cause::forbidden, "only users have tokens");
  EXPECT_FAILS(command(on("otp-add", "nobody")), cause::not_found, "nobody");
  EXPECT_FAILS(command({"own-otp-add"}), cause::bad_usage, "no account of its own");
  for (const char* verb : {"otp-remove", "otp-recovery-codes"})
    EXPECT_FAILS(command(on(verb, "alice")), cause::not_found, "has no token");
  for (const std::string& label : {std::string("a\x1b"), std::string(65, 'a')})
    EXPECT_FAILS(command(on("otp-add", "alice").with("label", label)), cause::bad_name, "");

  const Fields waiting = must(command({"own-otp-add"}, "alice"));
  for (std::size_t i = 0; i < admin::kMaxTokens; ++i)
    EXPECT_EQ(add_token("alice").contains("recovery_codes"), i == 0);
  EXPECT_FAILS(command(on("otp-add", "alice")), cause::limit_exceeded, "remove one first");
  EXPECT_FAILS(confirm("alice", code_of(waiting), {"otp"}), cause::limit_exceeded, "remove one first");
  EXPECT_FAILS(command(on("otp-remove", "alice").with("id", std::string("00"))), cause::not_found,
               "no token '00'");
  EXPECT_EQ(must(command(on("show", "alice"))).at("otp_tokens"), "4");
}

TEST_F(TokenCommands, GiveNoTokenThatPolicyWouldNotLetHerUse) {
  apply(cat(kTokensPolicy, "[users.sam]\nlogin_methods = ['spake']\n"));
  EXPECT_FAILS(command({"own-otp-add"}, "sam"), cause::forbidden, "would lock her out");
  EXPECT_FAILS(command(on("otp-add", "sam")), cause::forbidden, "would lock her out");
  apply(cat(kTokensPolicy, "[users.sam]\nlogin_methods = ['otp']\n"));
  const Fields token = add_token("sam");
  must(log_in_with("sam", "sam", code_of(token)));
}

TEST_F(TokenCommands, AUsersOwnTokenCountsOnlyOnceSheHasConfirmedIt) {
  EXPECT_FAILS(confirm("alice", "123456"), cause::not_found, "sesame otp add");
  const Fields stale = must(command({"own-otp-add"}, "alice"));
  now += admin::kTimeToConfirm + Seconds(1);
  EXPECT_FAILS(confirm("alice", code_of(stale)), cause::not_found, "sesame otp add");

  const Fields token = must(command({"own-otp-add"}, "alice"));
  EXPECT_FAILS(confirm("alice", code_of(stale)), cause::wrong_password, "not the new token's code");
  EXPECT_FAILS(confirm("bob", code_of(token)), cause::not_found, "");
  EXPECT_OK(log_in("alice"));
  const Fields confirmed = must(confirm("alice", code_of(token)));
  EXPECT_FAILS(confirm("alice", code_of(token, 1), {"otp"}), cause::not_found, "");
  EXPECT_FALSE(log_in("alice"));
  EXPECT_FAILS(log_in_with("alice", "alice", code_of(token)), cause::wrong_password, "");
  must(log_in_with("alice", "alice", code_of(token, 1)));
  must(log_in_with("alice", "alice", confirmed.at("recovery_codes.0")));
}

TEST_F(TokenCommands, TheFirstFactorAloneManagesNothingOnceThereIsAToken) {
  const Fields planted = must(command({"own-otp-add"}, "helen", {"pkinit"}));
  const Fields first = add_token("helen");
  const admin::Request remove_first{"own-otp-remove", {{"id", {first.at("id")}}}};
  for (const admin::Request& request :
       {admin::Request{"own-otp-add"}, admin::Request{"own-otp-recovery-codes"}, remove_first,
        on("otp-add", "alice")}) {
    EXPECT_FAILS(command(request, "helen", {"hardened"}), cause::forbidden, "with a one-time code");
  }
  EXPECT_FAILS(confirm("helen", code_of(planted), {"hardened"}), cause::forbidden, "with a one-time code");

  EXPECT_FAILS(command(remove_first, "helen", {"otp"}), cause::forbidden, "your last token");
  EXPECT_FAILS(command({"own-otp-remove"}, "helen", {"otp"}), cause::forbidden, "your last token");
  const Fields second = must(command({"own-otp-add"}, "helen", {"pkinit"}));
  must(confirm("helen", code_of(second), {"otp"}));
  must(command(remove_first, "helen", {"otp"}));
  EXPECT_EQ(must(command({"own-otp-list"}, "helen", {"otp"})).at("0.id"), second.at("id"));
  EXPECT_FAILS(log_in_with("helen", "helen", code_of(first)), cause::wrong_password, "");
  must(log_in_with("helen", "helen", code_of(second, 1)));
}

TEST_F(TokenCommands, APasswordAloneEnrolsNoTokenForAnAccountWithACertificate) {
  const Fields waiting = must(command({"own-otp-add"}, "alice"));
  enroll("alice");
  EXPECT_FAILS(command({"own-otp-add"}, "alice", {"hardened"}), cause::forbidden, "has a certificate");
  EXPECT_FAILS(confirm("alice", code_of(waiting)), cause::forbidden, "for `sesamectl otp add`");
  EXPECT_OK(confirm("alice", code_of(waiting), {"pkinit"}));
}

TEST_F(TokenCommands, APasswordAloneEnrolsNoTokenForAProtectedAccount) {
  apply(cat(kTokensPolicy, R"(
    by_role = { roles = ["operator"], may = ["unlock"] }
    herself = { users = ["helen"], may = ["otp"], over = ["helen"] }
    [roles.operator]
    require = ["otp"]
    [users.olga]
    roles = ["operator"])"));
  for (const char* user : {"helen", "olga"})
    EXPECT_FAILS(command({"own-otp-add"}, user, {"hardened"}), cause::forbidden, "administers or approves");
  EXPECT_FAILS(command(on("otp-add", "helen"), "helen"), cause::forbidden, "a password alone");
  add_token("olga");
  EXPECT_OK(command({"own-otp-add"}, "olga", {"otp"}));
}

TEST_F(TokenCommands, TheDomainCanForbidAFirstTokenByPassword) {
  const Fields waiting = must(command({"own-otp-add"}, "alice"));
  apply(cat("first_token_by_password = false\n", kTokensPolicy));
  EXPECT_FAILS(command({"own-otp-add"}, "bob"), cause::forbidden, "policy forbids");
  EXPECT_FAILS(confirm("alice", code_of(waiting)), cause::forbidden, "policy forbids");
  add_token("alice");
  EXPECT_OK(command({"own-otp-add"}, "alice", {"otp"}));

  admin::AdminSession session = session_of("");
  EXPECT_CONTAINS(must(admin::export_policy(session)), "\nfirst_token_by_password = false\n");
  std::string history;
  for (const auto& [key, value] : must(command(on("history", "first_token_by_password"))))
    history += value + " ";
  EXPECT_CONTAINS(history, "false");

  must(admin::apply(session, {.file = folder.write("without.toml", kTokensPolicy)}));
  EXPECT_FAILS(command({"own-otp-add"}, "bob"), cause::forbidden, "policy forbids");
  apply(cat("first_token_by_password = true\n", kTokensPolicy));
  EXPECT_OK(command({"own-otp-add"}, "bob"));
  apply(cat("first_token_by_password = false\n", kTokensPolicy));
  apply(kTokensPolicy);
  EXPECT_OK(command({"own-otp-add"}, "bob"));
}

TEST_F(TokenCommands, ATicketFromBeforeAChangeOfPasswordEditsNoTokens) {
  const krb::Credential held = must(log_in("alice", {"kadmin/admin"}));
  const krb::KeySet keys = keys_of("kadmin/admin");
  const auto ticket = must(der::decode<krb::Ticket>(held.ticket));
  const auto opened = must(krb::OpenTicket::open(ticket, keys, {now, settings.clock_skew, "the test"}));
  rights::Login login = must(rights::Login::in(opened, settings));
  const auto with_ticket = [&](const admin::Request& request) {
    admin::AdminSession session(
        settings, {.actor = admin::Actor::remote(login, "test"), .clock = [this] { return now; }});
    return admin::perform(session, request);
  };
  const std::string code = code_of(fields_of(must(with_ticket({"own-otp-add"})).report.to_json()));
  const krb::Credential changer = must(log_in("alice", {"kadmin/changepw"}));
  ASSERT_EQ(send_to_password_service(password_request(changer, {to_bytes(bytes_of("a new password"))})).code,
            0);
  EXPECT_FAILS(with_ticket({.command = "own-otp-confirm", .password = bytes_of(code)}), cause::replay,
               "password has changed");
  EXPECT_FAILS(with_ticket({"own-otp-add"}), cause::replay, "password has changed");
  login.key_version.reset();
  EXPECT_FAILS(with_ticket({"own-otp-add"}), cause::not_initial, "log in with your password");
}

TEST_F(TokenCommands, ARemovedAccountTakesNothingFromAnotherWithItsId) {
  add_token("alice");
  const std::string hold = admin::hold_key(account("alice"));
  must(database->put_record(admin::kHolds.name, {hold, der::encode(admin::Hold())}));
  // A partition leaves this if one side removed amy and the other renamed her to alice.
  const auto keep_as_removed = [&](const std::string& name) {
    admin::Member member{account("alice"), {}};
    member.account.name = name;
    must(admin::kRemovedAccounts.put(*database, name,
                                     {.removed = whole_seconds(now),
                                      .account = store::StoredAccount::of(member.account, member.profile)}));
  };
  const auto forget = [&] {
    must(database->transaction(store::Access::write,
                               [&] { return admin::forget_removed_accounts(*database, now); }));
  };
  keep_as_removed("amy");
  now += admin::kRestorableFor;
  forget();
  EXPECT_TRUE(must(admin::kRemovedAccounts.all(*database)).empty());
  EXPECT_TRUE(must(otp::has_token(*database, account("alice"))));
  EXPECT_TRUE(must(database->record(admin::kHolds.name, hold)));

  keep_as_removed("bob");
  must(command(on("remove", "bob")));
  EXPECT_TRUE(must(otp::has_token(*database, account("alice"))));

  keep_as_removed("amy");
  now += admin::kRestorableFor;
  must(command(on("remove", "alice")));
  forget();
  must(command(on("restore", "alice")));
  EXPECT_TRUE(must(otp::has_token(*database, account("alice"))));
}

TEST_F(TokenCommands, AUsedCodeStaysUsedIfAnEarlierRecordOfTokensComesBack) {
  const Fields token = add_token("alice");
  must(log_in_with("alice", "alice", token.at("recovery_codes.0")));
  must(log_in_with("alice", "alice", code_of(token)));
  const otp::Tokens earlier = must(otp::tokens_of(*database, account("alice").id));
  for (const char* verb : {"otp-recovery-codes", "otp-remove"}) {
    must(command(on(verb, "alice")));
    must(otp::kTokens.put(*database, otp::record_name(account("alice").id), earlier));
    for (const std::string& code : {token.at("recovery_codes.0"), code_of(token)})
      EXPECT_FAILS(log_in_with("alice", "alice", code), cause::wrong_password, "");
  }
  must(log_in_with("alice", "alice", token.at("recovery_codes.1")));
}

TEST_F(TokenCommands, MaintainPrunesOnlyOldUsesOfSecretsThatAreGone) {
  for (const char* user : {"alice", "bob"}) {
    const Fields token = add_token(user);
    must(log_in_with(user, user, token.at("recovery_codes.0")));
    must(log_in_with(user, user, code_of(token)));
  }
  must(command(on("otp-recovery-codes", "alice")));
  const auto uses_after_maintain = [&] {
    admin::AdminSession session = session_of("");
    for (const admin::MaintenanceProblem& problem : admin::maintain(session).problems)
      EXPECT_NE(problem.task, admin::MaintenanceTask::revocations) << problem.error.message;
    return must(database->records(otp::kUsesTable)).size();
  };
  now += otp::kUseMemory - Seconds(1);
  EXPECT_EQ(uses_after_maintain(), 4U);
  now += Seconds(1);
  EXPECT_EQ(uses_after_maintain(), 3U);
  must(database->put_record(otp::kTokens.name, {otp::record_name(account("bob").id), {1}}));
  EXPECT_EQ(uses_after_maintain(), 3U);
}

TEST_F(TokenCommands, NoSecretIsInTheStoreOrTheHistory) {
  const Fields token = must(command(on("otp-add", "alice").with("label", std::string("her phone")), "helen"));
  must(command(on("otp-remove", "alice"), "helen"));
  EXPECT_EQ(records(), 0U);
  std::string history;
  for (const auto& [key, value] : must(command(on("history", "alice")))) history += value + " ";
  for (const std::string& words :
       {std::string("otp add"), std::string("otp remove"), std::string("helen"), token.at("id")})
    EXPECT_CONTAINS(history, words);

  const Fields kept = add_token("alice");
  const auto sealer = must(otp::Sealer::of(*database, *keyring, account("alice").id));
  const Secret secret = must(sealer.open(must(otp::tokens_of(*database, account("alice").id)).tokens.at(0)));
  for (const std::string& table : must(database->tables())) {
    for (const store::Record& record : must(database->records(table))) {
      const std::string contents(text_of(record.contents));
      const ByteView code = bytes_of(kept.at("recovery_codes.0"));
      for (const ByteView hidden : {secret.view(), code})
        EXPECT_FALSE(contains(contents, text_of(hidden))) << table;
      EXPECT_FALSE(contains(contents, text_of(otp::base32(secret.view()).view()))) << table;
      EXPECT_FALSE(contains(contents, text_of(otp::normalised_code(code).view()))) << table;
    }
  }
  auto kds_keyring = must(store::Keyring::open(settings, *database, store::KeyAccess::service_keys));
  EXPECT_FALSE(otp::Sealer::of(*database, kds_keyring, account("alice").id));
}

TEST_F(TokenCommands, ATokenFollowsItsAccountAndNotItsName) {
  must(command(on("add", "amy")));
  const Fields token = add_token("amy");
  must(log_in_with("amy", "amy", token.at("recovery_codes.0")));
  must(command(on("rename", "amy").with("new-name", std::string("ann"))));
  must(command(on("remove", "ann")));
  must(command(on("restore", "ann")));
  EXPECT_FALSE(log_in("ann"));
  EXPECT_FAILS(log_in_with("ann", "amy", token.at("recovery_codes.0")), cause::wrong_password, "");
  must(log_in_with("ann", "amy", code_of(token)));

  must(command(on("remove", "ann")));
  must(command(on("add", "ann")));
  EXPECT_OK(log_in("ann"));
  must(command(on("remove", "ann")));
  EXPECT_EQ(records(), 0U);

  must(command(on("restore", "ann")));
  add_token("ann");
  must(command(on("remove", "ann")));
  must(database->transaction(store::Access::write, [&] {
    return admin::forget_removed_accounts(*database, now + admin::kRestorableFor);
  }));
  EXPECT_EQ(records(), 0U);
}

}  // namespace
}  // namespace sesame::test
