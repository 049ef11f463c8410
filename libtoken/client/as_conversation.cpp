#include "libtoken/client/as_conversation.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/client/kdc_reply.hpp"
#include "libtoken/client/krb5_conf.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/kerberos/otp_messages.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/spake/messages.hpp"

namespace sesame::client {
namespace {

constexpr std::int32_t kWellKnownNameType = 11;  // RFC 6111 §3.1

bool is_anonymous(const AsRequest& request) {
  return request.keys == nullptr && request.certificate == nullptr;
}

bool can_prove_key_alone(const PreauthState& state) {
  return state.request.keys != nullptr && !state.request.wants_code;
}

bool can_use_pkinit(const PreauthState& state) {
  return state.request.keys == nullptr;
}

// The password itself is sent, so only armor makes this safe (RFC 6560 §3.2).
bool can_use_code(const PreauthState& state) {
  return state.armor_key != nullptr && state.request.ask_code && state.hint(krb::kPaOtpChallenge) != nullptr;
}

// MIT's KDC counts a list of groups that it lacks as a wrong password, and most have only edwards25519.
bool risks_lockout(const PreauthState& state) {
  return state.is_foreign_kdc() && state.request.spake_groups.empty() && !has_spake_challenge(state);
}

bool can_use_spake(const PreauthState& state) {
  return can_prove_key_alone(state) && state.hint(spake::kPaSpake) != nullptr &&
         !(state.request.keys->typed_password && risks_lockout(state));
}

// A keytab's keys cannot be guessed, so they take SPAKE's longer way only if there is no other.
bool prefers_spake(const PreauthState& state) {
  return can_use_spake(state) && state.request.keys->typed_password;
}

bool can_use_challenge(const PreauthState& state) {
  return can_prove_key_alone(state) && state.armor_key != nullptr &&
         state.hint(krb::kPaEncryptedChallenge) != nullptr;
}

// A KDC that is older than FAST may describe a key and name no method.
bool is_timestamp_possible(const PreauthState& state) {
  return can_prove_key_alone(state) && state.armor_key == nullptr && state.etype_info &&
         (state.hint(krb::kPaEncTimestamp) != nullptr || state.hint(krb::kPaFast) == nullptr);
}

// A keytab's keys cannot be guessed, so a timestamp gives nothing of them away.
bool is_timestamp_refused(const PreauthState& state) {
  const AsRequest& request = state.request;
  return request.keys->typed_password &&
         (request.refuses_timestamp || is_timestamp_disabled(state.settings, request.client.realm));
}

bool can_use_timestamp(const PreauthState& state) {
  return is_timestamp_possible(state) && !is_timestamp_refused(state);
}

struct MethodRow {
  std::int32_t type;
  bool (*is_usable)(const PreauthState&);
  std::unique_ptr<PreauthMethod> (*start)();
};

// The first usable method is chosen.
constexpr std::array kMethodRows{
    MethodRow{krb::kPaPkinitRequest, can_use_pkinit, start_pkinit},
    MethodRow{krb::kPaOtpRequest, can_use_code, start_one_time_code},
    MethodRow{spake::kPaSpake, prefers_spake, start_spake},
    MethodRow{krb::kPaEncryptedChallenge, can_use_challenge, start_encrypted_challenge},
    MethodRow{krb::kPaEncTimestamp, can_use_timestamp, start_timestamp},
    MethodRow{spake::kPaSpake, can_use_spake, start_spake},
};

// A time of zero asks for the longest life that policy allows (RFC 4120 §5.4.1).
Bytes body_of(const AsRequest& request, std::int64_t nonce) {
  krb::KdcRequestBody body{.options = {krb::KdcOption::renewable_ok, krb::KdcOption::canonicalize},
                           .client = request.client.wire(),
                           .realm = request.client.realm,
                           .server = request.server.wire(),
                           .nonce = nonce,
                           .enctypes = request.keys != nullptr ? request.keys->enctypes : every_enctype()};
  if (request.keeps_name) body.options.set(krb::KdcOption::canonicalize, false);
  body.options.set(krb::KdcOption::forwardable, request.forwardable);
  body.options.set(krb::KdcOption::request_anonymous, is_anonymous(request));
  if (is_anonymous(request)) body.client->type = kWellKnownNameType;
  return der::encode(body);
}

// The data of some errors are not padata, and so hold no hints.
krb::MethodData hints_in(const krb::KrbError& error) {
  return der::decode<krb::MethodData>(error.data.value_or(ByteView())).value_or(krb::MethodData());
}

// RFC 6806 §11. Returns whether the KDC has vouched for the request as we sent it.
Result<bool> check_request_sum(const Granted& granted, const krb::Key& reply_key, ByteView request) {
  if (!granted.credential.flags.has(krb::TicketFlag::encrypted_padata)) return false;
  const krb::PaData* padata = krb::find_padata(granted.padata, krb::kPaRequestChecksum);
  if (padata == nullptr) return not_ours();
  TRY_ASSIGN(checksum, der::decode<krb::Checksum>(padata->value));
  TRY(krb::verify_checksum(reply_key, krb::Usage::request_checksum, request, checksum)
          .within("the login request"));
  return true;
}

// The ticket may bear the account's own name in place of the alias that was asked for.
Result<> check_names(const krb::Credential& issued, const AsRequest& request, bool is_vouched_for) {
  const krb::Principal expected = is_anonymous(request) ? krb::Principal::anonymous() : request.client;
  if (issued.server != request.server || issued.client.realm != expected.realm ||
      (issued.client != expected && !is_vouched_for)) {
    return not_ours();
  }
  return {};
}

}  // namespace

AsConversation::AsConversation(const ClientSettings& settings, const AsRequest& request,
                               const InitialTicket* armor)
    : state_{.settings = settings, .request = request, .nonce = crypto::random_number(kNonceBits)} {
  state_.body = body_of(request, state_.nonce);
  if (armor != nullptr) state_.armor_key = &armor_.emplace(*armor).key();
}

// Each turn either ends the conversation or moves it on: a method is chosen, SPAKE is left once, or a method
// takes one of its at most two steps.
Result<InitialTicket> AsConversation::run() {
  if (state_.request.wants_code && !armor_) {
    armor_may_help_ = true;
    return fail(cause::method_not_allowed, "a one-time code is sent only inside FAST armor");
  }
  while (true) {
    TRY_ASSIGN(answer, send_request());
    if (krb::is_message(answer.view(), krb::kError)) {
      TRY_ASSIGN(error, read_error(answer.view()));
      TRY(react_to(error));
    } else if (!method_ && !can_prove_key_alone(state_)) {
      // The KDC asked for no proof and used the password's key, which is not how she wants to log in.
      TRY(choose_method());
    } else {
      return read_reply(answer.view());
    }
  }
}

Result<Secret> AsConversation::send_request() {
  krb::MethodData padata;
  if (method_) {
    TRY_ASSIGN(step, method_->next(state_));
    padata.push_back(std::move(step));
  }
  padata.push_back({krb::kPaRequestChecksum});
  padata.push_back({krb::kPaRecentFailure});
  if (!method_ && can_use_pkinit(state_)) padata.push_back({krb::kPaAsFreshness});  // RFC 8070 §2.1
  if (const krb::PaData* cookie = state_.hint(krb::kPaCookie)) padata.push_back(*cookie);
  if (armor_) {
    krb::PaData wrapped = armor_->wrap(padata, state_.body);
    wipe(padata.front().value);
    padata = {std::move(wrapped)};
  }
  last_request_ = krb::encode_message(
      krb::KdcRequest{.type = krb::kAsReq, .padata = std::move(padata), .body = {state_.body}});
  const AsRequest& request = state_.request;
  if (request.transport) return request.transport(last_request_);
  return ask_kdc(state_.settings, request.client.realm, last_request_,
                 method_type_ == krb::kPaOtpRequest ? Repeats::costly : Repeats::harmless);
}

// RFC 6113 §5.4.4. Under armor, an error from outside it is shown to the user and never acted on.
Result<Error> AsConversation::read_error(ByteView message) {
  TRY_ASSIGN(outer, der::decode<krb::KrbError>(message));
  krb::MethodData hints = hints_in(outer);
  if (!armor_) return take_error(outer, std::move(hints));
  if (const krb::PaData* fast = krb::find_padata(hints, krb::kPaFast);
      fast == nullptr || fast->value.empty()) {
    const Error said = krb::error_in(outer);
    return fail(said.cause == cause::unreachable ? said.cause : cause::bad_armor,
                "the KDC did not take the armor: ", said.message);
  }
  TRY_ASSIGN(response, armor_->open(hints, state_.nonce));
  const krb::PaData* wrapped = krb::find_padata(response->padata, krb::kPaFastError);
  if (wrapped == nullptr) return fail(cause::bad_armor, "the armored refusal holds no error");
  TRY_ASSIGN(inner, der::decode<krb::KrbError>(wrapped->value));
  return take_error(inner, response->padata);
}

Error AsConversation::take_error(const krb::KrbError& error, krb::MethodData hints) {
  state_.claimed_offset = error.server_time - current_time();
  state_.hints = std::move(hints);
  if (const krb::PaData* described = state_.hint(krb::kPaEtypeInfo2)) state_.etype_info = *described;
  return krb::error_in(error);
}

// Once a proof has been sent, every error is final. So no failure of SPAKE leads to a timestamp.
Result<> AsConversation::react_to(const Error& error) {
  if (method_ && method_->has_sent_proof()) {
    if (error.cause != cause::preauth_required && error.cause != cause::more_preauth_required) {
      return Failure(error);
    }
    return fail(cause::preauth_unsupported, "the KDC did not take the proof, and asks for another");
  }
  if (method_ && error.cause == cause::more_preauth_required) return {};
  if (method_ && error.cause == cause::wrong_password) return leave_spake();
  if (!method_ && error.cause == cause::preauth_required) return choose_method();
  armor_may_help_ = error.cause == cause::forbidden;
  return Failure(error);
}

// The KDC has refused our list of groups, and nothing that depends on the password has been sent.
Result<> AsConversation::leave_spake() {
  if (!armor_ && !state_.request.spake_groups.empty()) {
    armor_may_help_ = true;
    return fail(cause::weak_group, "the KDC has none of our SPAKE groups");
  }
  has_left_spake_ = true;
  return choose_method();
}

Result<> AsConversation::choose_method() {
  const KeySource* keys = state_.request.keys;
  if (keys != nullptr && keys->may_repeat_a_guess && state_.hint(krb::kPaRecentFailure) != nullptr) {
    return fail(cause::wrong_password,
                "wrong password: the KDC has just refused one for this account from this host");
  }
  for (const MethodRow& row : kMethodRows) {
    if (!row.is_usable(state_) || (row.type == spake::kPaSpake && has_left_spake_)) continue;
    trace("pre-authenticating with padata type ", row.type, armor_ ? " under FAST armor" : "");
    method_ = row.start();
    method_type_ = row.type;
    return {};
  }
  return no_usable_method();
}

Failure AsConversation::no_usable_method() {
  // Nothing protects the offer, so armor is tried even if the offer leaves it out.
  if (is_timestamp_possible(state_)) {
    armor_may_help_ = true;
    return fail(cause::method_not_allowed,
                "the password would go out as an encrypted timestamp, which --no-timestamp or "
                "disable_encrypted_timestamp in krb5.conf forbids");
  }
  armor_may_help_ = state_.hint(krb::kPaFast) != nullptr;
  if (state_.request.wants_code) return fail(cause::method_not_allowed, "the account has no one-time codes");
  if (armor_ && state_.hint(krb::kPaOtpChallenge) != nullptr) {
    return fail(cause::method_not_allowed, "the account needs a one-time code; log in with `sesame login`");
  }
  if (!state_.etype_info && (state_.hint(krb::kPaPkinitRequest) != nullptr || !armor_may_help_)) {
    return fail(cause::no_password,
                "the account has no password yet; `sesamectl passwd` sets one, or log in with a certificate");
  }
  return fail(cause::method_not_allowed, armor_
                                             ? "the KDC offers this account no way to log in with a password"
                                             : "the KDC takes no password without FAST armor");
}

Result<InitialTicket> AsConversation::read_reply(ByteView message) {
  TRY_ASSIGN(reply, krb::decode_message<krb::KdcReply>(message, krb::kAsRep));
  const auto key_for = [&](const krb::MethodData& padata) {
    const std::int32_t enctype = reply.encrypted.enctype;
    return method_ ? method_->reply_key(state_, padata, enctype)
                   : long_term_reply_key(*state_.request.keys, padata, enctype);
  };
  const krb::MethodData outer = reply.padata.value_or(krb::MethodData());
  if (!armor_) {
    TRY_ASSIGN(key, key_for(outer));
    return open_ticket(reply, outer, key);
  }
  TRY_ASSIGN(response, armor_->open(outer, state_.nonce));
  TRY(armor_->finish(response.value, reply));
  TRY_ASSIGN(key, key_for(response->padata));
  TRY_ASSIGN(strengthened, strengthen(key, response.value));
  return open_ticket(reply, response->padata, strengthened);
}

Result<InitialTicket> AsConversation::open_ticket(const krb::KdcReply& reply, const krb::MethodData& padata,
                                                  const krb::Key& key) {
  auto granted = open_reply(reply, key, krb::Usage::as_reply, state_.nonce);
  if (granted.failed_with(cause::bad_integrity) && (!method_ || method_type_ == krb::kPaEncTimestamp)) {
    return fail(cause::wrong_password, "wrong password or key for ", quote(state_.request.client.text()));
  }
  TRY(granted);
  TRY_ASSIGN(is_vouched_for, check_request_sum(*granted, key, last_request_));
  krb::Credential& credential = granted->credential;
  TRY(check_names(credential, state_.request, is_vouched_for || armor_));
  if (method_) TRY(method_->check_session_key(state_, padata, key, credential.session_key));
  // The reply gives whole seconds, so a difference that small is rounding and not a wrong clock.
  const Duration offset = credential.times.auth_time - whole_seconds(current_time());
  return InitialTicket{std::move(credential), std::chrono::abs(offset) > Seconds(2) ? offset : Duration(),
                       method_type_, armor_.has_value(), granted->key_expires};
}

}  // namespace sesame::client
