#include "services/as/one_time_code.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/kerberos/otp_messages.hpp"
#include "services/as/cookie.hpp"
#include "services/otp/totp.hpp"
#include "services/otp/uses.hpp"

namespace sesame::as {
namespace {

// A nonce is at least as long as the armor key (§3.2).
constexpr std::size_t kOtpNonceSize = 32;

// What a request that answers our challenge claims.
struct CodeAnswer {
  ByteView password;
  ByteView code;
  Instant challenged;
  // This tells the request from every other. It covers the armor key, so it gives nothing to guess at.
  crypto::Sha256 request_hash;
};

std::string how_to_log_in(const Parties& parties) {
  return cat(
      quote(parties.client.text()),
      " needs a password and a one-time code; log in with `sesame login`, or with `kinit -T` and armor");
}

Failure wrong_password_or_code(const Parties& parties) {
  return fail(cause::wrong_password, "wrong password or one-time code for ", quote(parties.client.text()),
              ", or the code has been used");
}

// §3.4. Only the four-pass exchange is accepted, and the code and the PIN must come unhashed.
Result<CodeAnswer> read_code_answer(ByteView value, const PreauthContext& preauth) {
  const krb::Key* armor = preauth.exchange.armor_key();
  if (armor == nullptr) return fail(cause::bad_armor, "a one-time code needs FAST armor");
  TRY_ASSIGN(request, der::decode<krb::OtpRequest>(value));
  TRY_ASSIGN(cookie, open_cookie(preauth, krb::kPaOtpRequest));
  const auto returned = krb::unseal<krb::OtpNonce>(*armor, krb::Usage::otp_request, request.encrypted);
  if (!returned || !same_bytes(returned->value.nonce, cookie->state))
    return fail(cause::bad_cookie, "the one-time code does not answer this challenge");
  return CodeAnswer{request.pin.value_or(ByteView()), request.value.value_or(ByteView()), cookie->issued,
                    crypto::sha256({armor->bytes(), preauth.exchange.body().bytes, value})};
}

// This runs string-to-key, and so must be called on the blocking pool. Both factors are always judged, so
// that the time taken does not tell which was wrong.
Result<std::optional<otp::CodeUse>> judge_both_factors(kdc::Realm& realm, const Parties& parties,
                                                       const CodeAnswer& answer, Instant now) {
  const bool knows_password = !answer.password.empty() && store::is_among(answer.password, parties.keys, 1);
  TRY_ASSIGN(use, realm.store->with_cached_reads([&] {
    return otp::judge_code(*realm.store, realm.keyring, parties.account.value().id, answer.code,
                           answer.request_hash, now);
  }));
  if (!knows_password) use.reset();
  return use;
}

}  // namespace

bool meets_second_factor(const Method& method, const Parties& parties) {
  return !parties.has_token || !method.guesses_key || method.type == krb::kPaOtpRequest;
}

Result<> check_second_factor(const Method& method, const Parties& parties) {
  if (!meets_second_factor(method, parties)) return fail(cause::method_not_allowed, how_to_log_in(parties));
  return {};
}

Failure demand_for_proof(const PreauthContext& preauth) {
  const bool lacks_armor = preauth.parties.has_token && preauth.exchange.armor_key() == nullptr;
  return lacks_armor ? fail(cause::preauth_required, how_to_log_in(preauth.parties))
                     : fail(cause::preauth_required);
}

bool is_code_offered(const PreauthContext& preauth) {
  return preauth.parties.has_token && !preauth.parties.keys.empty();
}

// The armor key replaces the reply key (§3.6), so the password is a factor only as the PIN. MIT's client
// sends a PIN that is joined to the code empty, so it is asked for apart. The challenge gives no length or
// format, which a recovery code would not fit.
Result<> offer_code(const PreauthContext& preauth) {
  if (preauth.exchange.armor_key() == nullptr) return {};
  const Bytes nonce = crypto::random_bytes(kOtpNonceSize);
  const krb::OtpTokenInfo token{.flags = {krb::OtpFlag::collect_pin, krb::OtpFlag::separate_pin_required}};
  preauth.exchange.hint(
      {krb::kPaOtpChallenge, der::encode(krb::OtpChallenge{.nonce = nonce, .tokens = {token}})});
  return send_cookie(preauth, krb::kPaOtpRequest, nonce);
}

runtime::awaitable<Result<Proof>> check_code(const LoginContext& context, Lockout& lockout, ByteView value,
                                             const PreauthContext& preauth) {
  const Parties& parties = preauth.parties;
  const Instant now = context.request.now;
  CO_TRY_ASSIGN(claimed, read_code_answer(value, preauth));
  const CodeAnswer answer = claimed;
  const store::Account& account = parties.account.value();

  // In another time step the same request is compared with another code, and so is a new guess.
  Bytes guess = to_bytes(answer.request_hash);
  append_big_endian(guess, static_cast<std::uint64_t>(otp::step_at(now)));

  // Lockout is first asked with a check that judges nothing, so that neither a locked account nor a repeat of
  // the last wrong guess, which is not counted, costs a string-to-key.
  const std::function<Result<Proof>()> nothing = []() -> Result<Proof> {
    return fail(cause::preauth_required);
  };
  Result<Proof> locked =
      co_await lockout.guard(context, account, parties.state, guess, nothing, Lockout::Guess::code);
  if (locked.failed_with(cause::wrong_password)) co_return wrong_password_or_code(parties);
  if (!locked.failed_with(cause::preauth_required)) co_return locked;

  const auto judge = [&](kdc::Realm& realm) { return judge_both_factors(realm, parties, answer, now); };
  CO_TRY_ASSIGN(judged, co_await context.realms.run_blocking(context.request, judge));
  const std::optional<otp::CodeUse> use = std::move(judged);
  const std::function<Result<Proof>()> verdict = [&]() -> Result<Proof> {
    if (!use) return fail(cause::wrong_password);
    return Proof{.reply_key = preauth.exchange.armor_key()->copy(),
                 .time = answer.challenged,
                 .indicator = pac::kOtpIndicator,
                 .code_use = std::make_shared<const otp::CodeUse>(*use)};
  };
  Result<Proof> proof =
      co_await lockout.guard(context, account, parties.state, guess, verdict, Lockout::Guess::code);
  if (proof.failed_with(cause::wrong_password)) co_return wrong_password_or_code(parties);
  co_return proof;
}

runtime::awaitable<Result<>> spend_code(const LoginContext& context, const Parties& parties,
                                        const otp::CodeUse& use, telemetry::AuditRecord& audit_record) {
  audit_record.note(use.is_recovery_code ? "recovery_code" : "token", use.secret_id);
  const auto record = [&](kdc::Realm& realm) -> Result<> {
    TRY_ASSIGN(
        is_first,
        realm.store->atomically(store::Access::write, [&] { return otp::record_use(*realm.store, use); })
            .within("cannot record the use of the one-time code"));
    if (!is_first) return wrong_password_or_code(parties);
    return {};
  };
  co_return co_await context.realms.run_blocking(context.request, record);
}

}  // namespace sesame::as
