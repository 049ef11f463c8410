// Logins with a password and a one-time code, and those that get nothing.
#include "libtoken/spake/messages.hpp"
#include "services/admin/accounts/account_list.hpp"
#include "services/store/features.hpp"
#include "services/store/tables.hpp"
#include "tests/otp/fixture.hpp"

namespace sesame::test {
namespace {

class CodeLogin : public Codes {
 protected:
  std::int64_t failures() const { return must(database->login_state(account("alice"))).failures; }

  Fields token = add_token("alice");
};

TEST_F(CodeLogin, IsTheOnlyPasswordMethodOfferedAndEarnsItsIndicator) {
  const krb::MethodData hints = hints_for("alice");
  for (const std::int32_t type : {krb::kPaEncTimestamp, krb::kPaEncryptedChallenge, spake::kPaSpake})
    EXPECT_EQ(krb::find_padata(hints, type), nullptr) << type;
  const der::Flags<krb::OtpFlag> flags{krb::OtpFlag::collect_pin, krb::OtpFlag::separate_pin_required};
  EXPECT_EQ(CodeChallenge(hints).decoded().tokens.at(0).flags, flags);
  keys_of("bob");
  EXPECT_EQ(krb::find_padata(hints_for("bob"), krb::kPaOtpChallenge), nullptr);

  const krb::Credential tgt = must(log_in_with("alice", "alice", code_of(token)));
  EXPECT_CONTAINS(last_audit_line(), R"("method":"otp")");
  EXPECT_CONTAINS(last_audit_line(), token.at("id"));
  EXPECT_FALSE(contains(folder.read("audit"), cat("\"", code_of(token), "\"")));
  apply(cat(kTokensPolicy,
            "[rules.strong]\nservices = ['host/app']\ngroups = ['staff', 'sales']\nrequire = ['otp']"));
  EXPECT_OK(ticket(tgt, {"host/app"}));
  EXPECT_FALSE(ticket(must(log_in("bob")), {"host/app"}));
}

TEST_F(CodeLogin, ThePasswordAloneGetsNothingByAnyMethod) {
  const std::string advice = "needs a password and a one-time code; log in with `sesame login`";
  const auto refusal = [&](const Bytes& request) {
    const Bytes reply = send_to_kds(request);
    return krb::error_in(must(der::decode<krb::KrbError>(reply))).message;
  };
  const krb::KeySet keys = keys_of("alice");
  EXPECT_CONTAINS(refusal(as_request("alice", {}, std::nullopt)), advice);
  for (const char* server : {"krbtgt/R", "kadmin/changepw", "host/app"}) {
    EXPECT_CONTAINS(refusal(as_request("alice", {server}, timestamp(keys.front().key, now))), advice);
    EXPECT_CONTAINS(refusal(armored("alice", timestamp(keys.front().key, now), {server})), advice);
    EXPECT_CONTAINS(refusal(armored("alice", armor->challenge(keys.front().key, now), {server})), advice);
    EXPECT_CONTAINS(refusal(as_request("alice", {server}, krb::MethodData{{spake::kPaSpake, {1}}})), advice);
  }
  // The refusal does not tell a right password from a wrong one, and so is no guess.
  EXPECT_CONTAINS(refusal(as_request("alice", {}, timestamp(random_key(), now))), advice);
  EXPECT_EQ(failures(), 0);
}

TEST_F(CodeLogin, EitherFactorAloneLooksTheSameAndCountsTowardsLockout) {
  // Otherwise one address would have only some of her attempts.
  must(database->remove_record(store::kFeatureTable, store::kLockoutBySource.name));
  const Fields bobs = add_token("bob");
  const std::vector<std::pair<std::string, std::string>> guesses{
      {"", code_of(token)},          {"a guess", code_of(token)},
      {"bob", code_of(bobs)},        {"alice", ""},
      {"alice", code_of(bobs)},      {"alice", code_of(token, 2)},
      {"alice", code_of(token, -2)}, {"", token.at("recovery_codes.0")}};
  std::set<std::string> messages;
  for (const auto& [password, code] : guesses) {
    const auto refused = log_in_with("alice", password, code);
    ASSERT_TRUE(refused.failed_with(cause::wrong_password)) << password << " " << code;
    messages.insert(refused.error().message);
  }
  EXPECT_EQ(messages.size(), 1U);
  EXPECT_EQ(failures(), std::ssize(guesses));

  // A wrong password has not used the code up.
  must(log_in_with("alice", "alice", code_of(token)));
  EXPECT_EQ(failures(), 0);
  for (std::int64_t i = 0; i < settings.lockout.attempts; ++i)
    EXPECT_FALSE(log_in_with("alice", "alice", "x"));
  EXPECT_FALSE(log_in_with("alice", "alice", code_of(token, 1)));
  EXPECT_CONTAINS(last_audit_line(), "locked_out");
  must(command(on("unlock", "alice")));
  must(log_in_with("alice", "alice", code_of(token, 1)));
}

TEST_F(CodeLogin, ACodeServesOneRequestWhichMayBeRepeated) {
  const Bytes request = code_request("alice", "alice", code_of(token));
  must(send_armored(request));
  restart_as(std::make_shared<as::Lockout>());
  must(send_armored(request));
  EXPECT_FAILS(log_in_with("alice", "alice", code_of(token)), cause::wrong_password, "has been used");
  EXPECT_FAILS(log_in_with("alice", "alice", code_of(token, -1)), cause::wrong_password, "");
  EXPECT_EQ(failures(), 2);

  const CodeChallenge challenge(hints_for("alice"));
  const krb::MethodData proof = challenge.padata(challenge.answer(*armor, "alice", code_of(token, 1)));
  must(send_armored(armored("alice", proof)));
  EXPECT_FAILS(send_armored(armored("alice", proof, {"kadmin/changepw"})), cause::wrong_password, "");
  EXPECT_FAILS(send_armored(request), cause::wrong_password, "");
}

TEST_F(CodeLogin, ARepeatedGuessCountsOnceInEachTimeStep) {
  const Bytes request = code_request("alice", "alice", "x");
  for (int i = 0; i < 2; ++i) EXPECT_FALSE(send_armored(request));
  EXPECT_EQ(failures(), 1);
  now += otp::kPeriod;
  EXPECT_FALSE(send_armored(request));
  EXPECT_EQ(failures(), 2);
}

TEST_F(CodeLogin, ARepeatOfTheLastWrongGuessIsNotJudged) {
  const Bytes request = code_request("alice", "alice", "x");
  const Bytes other = code_request("alice", "alice", "y");
  EXPECT_FAILS(send_armored(request), cause::wrong_password, "has been used");
  // Whatever is judged from here on meets the damage.
  must(database->put_record(otp::kTokens.name, {otp::record_name(account("alice").id), {1}}));
  EXPECT_FAILS(send_armored(request), cause::wrong_password, "has been used");
  EXPECT_FALSE(send_armored(other));
  EXPECT_CONTAINS(last_audit_line(), "otp-tokens");
}

TEST_F(CodeLogin, TwoWrongGuessesInTurnAreEachCounted) {
  const std::array requests{code_request("alice", "alice", "x"), code_request("alice", "alice", "y")};
  for (std::size_t i = 0; i < 4; ++i) EXPECT_FALSE(send_armored(requests.at(i % 2)));
  EXPECT_EQ(failures(), 4);
}

TEST_F(CodeLogin, GuessesAreLimitedEvenWithoutLockout) {
  settings.lockout.attempts = 0;
  restart_as(std::make_shared<as::Lockout>());
  must(database->remove_record(store::kFeatureTable, store::kLockoutBySource.name));
  for (int i = 0; i < 10; ++i) EXPECT_FAILS(log_in_with("alice", "alice", "x"), cause::wrong_password, "");
  EXPECT_FALSE(log_in_with("alice", "alice", code_of(token)));
  EXPECT_CONTAINS(last_audit_line(), "locked_out");
  EXPECT_TRUE(must(command(on("show", "alice"))).contains("locked_until"));
  admin::AdminSession session = session_of("");
  EXPECT_EQ(must(admin::list_accounts(session, {.is_locked = true})), store::Names{"alice"});
  must(command(on("unlock", "alice")));
  must(log_in_with("alice", "alice", code_of(token)));
}

TEST_F(CodeLogin, OfTwoRequestsThatWereJudgedTogetherOnlyOneIsRecorded) {
  const auto judged = [&](std::string_view request) {
    return must(otp::judge_code(*database, *keyring, account("alice").id, bytes_of(code_of(token)),
                                bytes_of(request), now))
        .value();
  };
  const auto record = [&](const otp::CodeUse& use) {
    return must(database->atomically(store::Access::write, [&] { return otp::record_use(*database, use); }));
  };
  const otp::CodeUse first = judged("first");
  const otp::CodeUse second = judged("second");
  EXPECT_TRUE(record(first));
  EXPECT_FALSE(record(second));
  EXPECT_TRUE(record(first));
}

TEST_F(CodeLogin, EachRecoveryCodeServesOnce) {
  const std::string code = token.at("recovery_codes.9");
  std::string retyped = cat(" ", code.substr(0, 4), code.substr(5));
  for (char& each : retyped) each = static_cast<char>(std::toupper(each));
  must(log_in_with("alice", "alice", retyped));
  EXPECT_CONTAINS(last_audit_line(), "recovery_code");
  EXPECT_FAILS(log_in_with("alice", "alice", code), cause::wrong_password, "");
  must(log_in_with("alice", "alice", token.at("recovery_codes.0")));
  EXPECT_EQ(must(command(on("otp-list", "alice"))).at("0.recovery_codes_left"), "8");

  const Fields replaced = must(command(on("otp-recovery-codes", "alice")));
  EXPECT_FAILS(log_in_with("alice", "alice", token.at("recovery_codes.1")), cause::wrong_password, "");
  must(log_in_with("alice", "alice", replaced.at("recovery_codes.1")));
}

TEST_F(CodeLogin, TheAnswerMustBeToThisChallengeAndUnderArmor) {
  add_token("bob");
  const CodeChallenge challenge(hints_for("alice"));
  const Bytes answer = challenge.answer(*armor, "alice", code_of(token));
  const auto expect_refused = [&](const Bytes& request, std::string_view words) {
    EXPECT_NE(error_code_in(send_to_kds(request)), 0);
    EXPECT_CONTAINS(last_audit_line(), words);
  };
  expect_refused(as_request("alice", {}, challenge.padata(answer)), "needs FAST armor");
  expect_refused(armored("alice", {{krb::kPaOtpRequest, answer}}), "no cookie");
  expect_refused(armored("alice", CodeChallenge(hints_for("alice")).padata(answer)), "does not answer");
  expect_refused(armored("alice", CodeChallenge(hints_for("bob")).padata(answer)), "another account");
  const Armor other(must(log_in("host/app")));
  expect_refused(armored("alice", challenge.padata(challenge.answer(other, "alice", code_of(token)))),
                 "does not answer");
  expect_refused(armored("alice", challenge.padata({1, 2, 3})), "malformed");
  now += std::chrono::minutes(6);
  expect_refused(armored("alice", challenge.padata(challenge.answer(*armor, "alice", code_of(token)))),
                 "start again");
}

TEST_F(CodeLogin, IsRefusedIfItsUseCannotBeRecorded) {
  const Bytes request = code_request("alice", "alice", code_of(token));
  must(database->transaction(store::Access::write, [&]() -> Result<> {
    EXPECT_FALSE(send_armored(request));
    return {};
  }));
  EXPECT_CONTAINS(last_audit_line(), "cannot record the use");

  const auto leaving = must(store::Store::open(settings, store::Access::move));
  must(leaving->put_record(store::kLocalTable,
                           {std::string(store::kDepartureRecord), to_bytes(bytes_of(store::kMoving))}));
  EXPECT_FALSE(send_armored(request));
  EXPECT_CONTAINS(last_audit_line(), "moving to another store");
  must(leaving->remove_record(store::kLocalTable, store::kDepartureRecord));
  must(send_armored(request));
}

TEST_F(CodeLogin, ADamagedRecordAdmitsNobody) {
  const std::string code = code_of(token);
  must(database->put_record(otp::kTokens.name, {otp::record_name(account("alice").id), {1}}));
  EXPECT_FALSE(log_in("alice"));
  EXPECT_FALSE(log_in_with("alice", "alice", code));

  // A secret opens only for the account that it was sealed for.
  const Fields bobs = add_token("bob");
  must(otp::kTokens.put(*database, otp::record_name(account("alice").id),
                        must(otp::tokens_of(*database, account("bob").id))));
  EXPECT_FALSE(log_in_with("alice", "alice", code_of(bobs)));
  EXPECT_CONTAINS(last_audit_line(), "does not open");
}

// The indicator is recorded even in an upgraded domain, whose switches are off.
TEST_F(CodeLogin, AnExpiredPasswordIsChangedWithTheSameCode) {
  must(database->remove_record(store::kFeatureTable, store::kScopedLogins.name));
  store::LoginState state = must(database->login_state(account("alice")));
  state.password_expires = now;
  must(database->put_login_state(account("alice"), state));
  EXPECT_FAILS(log_in_with("alice", "alice", "x"), cause::wrong_password, "");
  EXPECT_FAILS(log_in_with("alice", "alice", code_of(token)), cause::password_expired, "");
  const krb::Credential held = must(log_in_with("alice", "alice", code_of(token), {"kadmin/changepw"}));
  EXPECT_EQ(send_to_password_service(password_request(held, {to_bytes(bytes_of("a new password"))})).code, 0);
  EXPECT_FAILS(log_in_with("alice", "alice", code_of(token, 1)), cause::wrong_password, "");
  must(log_in_with("alice", "a new password", code_of(token, 1)));
}

TEST_F(Codes, ATicketFromBeforeTheTokenChangesNoPassword) {
  const krb::Credential held = must(log_in("alice", {"kadmin/changepw"}));
  const Fields token = add_token("alice");
  const PasswordReply reply =
      send_to_password_service(password_request(held, {to_bytes(bytes_of("a new password"))}));
  EXPECT_EQ(reply.code, 5);
  EXPECT_CONTAINS(reply.text, "log in again, with a one-time code");
  must(log_in_with("alice", "alice", code_of(token)));
}

}  // namespace
}  // namespace sesame::test
