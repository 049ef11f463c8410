#include "libtoken/client/kdc_client.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/errors.hpp"

namespace sesame::client {
namespace {

using krb::KdcOption;
using krb::Principal;
using krb::Usage;

constexpr unsigned kNonceBits = 31;
constexpr std::uint32_t kMaxIterations = 1U << 24U;
constexpr std::size_t kMaxReferrals = 10;

std::vector<std::int32_t> every_enctype() {
  std::vector<std::int32_t> numbers(krb::kEnctypes.size());
  std::ranges::transform(krb::kEnctypes, numbers.begin(), &krb::Enctype::number);
  return numbers;
}

// Nothing authenticates the iteration count, so one that is too small is refused, as is one that is too large
// (RFC 3962 §8).
Result<std::uint32_t> iterations_in(const krb::EnctypeInfo& info, const krb::Enctype& type) {
  if (!info.parameters) return type.default_iterations;
  const auto count = ByteCursor(*info.parameters).big_endian<std::uint32_t>();
  if (info.parameters->size() == sizeof count && count >= type.default_iterations &&
      count <= kMaxIterations) {
    return count;
  }
  return fail(cause::limit_exceeded, "the KDC asks for ", count,
              " iterations of the password; the limits are ", type.default_iterations, " and ",
              kMaxIterations);
}

// Derives the key that the first usable entry of an ETYPE-INFO2 describes.
Result<krb::Key> key_described(const std::vector<krb::EnctypeInfo>& entries, const KeySource& keys) {
  for (const krb::EnctypeInfo& entry : entries) {
    if (std::ranges::count(keys.enctypes, entry.enctype) > 0) return keys.key_for(entry);
  }
  return fail(cause::no_common_enctype, "the KDC has no key of a type that this client has");
}

Result<krb::Key> key_described(const krb::PaData& padata, const KeySource& keys) {
  TRY_ASSIGN(entries, der::decode<std::vector<krb::EnctypeInfo>>(padata.value));
  return key_described(entries, keys);
}

struct RequestAndAnswer {
  Bytes request;
  Secret answer;
};

Result<RequestAndAnswer> send(const ClientSettings& settings, std::int32_t type,
                              const krb::KdcRequestBody& body, krb::MethodData padata) {
  Bytes request = krb::encode_message(
      krb::KdcRequest{.type = type, .padata = std::move(padata), .body = {der::encode(body)}});
  TRY_ASSIGN(answer, ask_kdc(settings, body.realm, request));
  return RequestAndAnswer{std::move(request), std::move(answer)};
}

Result<krb::KdcReply> reply_in(ByteView message, std::int32_t type) {
  if (!krb::is_message(message, krb::kError)) return krb::decode_message<krb::KdcReply>(message, type);
  TRY_ASSIGN(error, der::decode<krb::KrbError>(message));
  return Failure(krb::error_in(error));
}

Failure not_ours() {
  return fail(cause::request_modified, "the KDC's reply is not to the request that was sent");
}

struct Granted {
  krb::Credential credential;
  std::optional<krb::MethodData> padata;
};

// §3.1.5. Some KDCs tag the encrypted part of an AS reply as that of a TGS reply (§5.4.2).
Result<Granted> open_reply(const krb::KdcReply& reply, const krb::Key& key, Usage usage, std::int64_t nonce) {
  TRY_ASSIGN(plain, krb::decrypt(key, usage, reply.encrypted).within("cannot open the KDC's reply"));
  const der::Tag tag = der::application(
      krb::is_message(plain.view(), krb::kEncAsRepPart) ? krb::kEncAsRepPart : krb::kEncTgsRepPart);
  TRY_ASSIGN(element, der::decode_padded<der::Any>(plain.view()));
  TRY_ASSIGN(part, der::decode_tagged<krb::EncKdcReplyPart>(tag, element.element));
  if (part.nonce != nonce) return not_ours();
  TRY_ASSIGN(session_key, krb::Key::of(part.key));
  krb::Credential credential{Principal::of(reply.client, reply.client_realm),
                             Principal::of(part.server, part.server_realm),
                             std::move(session_key),
                             part.flags,
                             {part.auth_time, part.start.value_or(part.auth_time), part.end, part.renew_till},
                             to_bytes(reply.ticket.bytes)};
  trace("got a ticket of ", credential.client.text(), " for ", credential.server.text(), " until ",
        format_time(part.end));
  return Granted{std::move(credential), std::move(part.padata)};
}

// This is the answer to a KDC's demand for pre-authentication.
struct Proof {
  krb::Key key;
  krb::MethodData padata;
};

Result<Proof> answer_challenge(ByteView message, const KeySource& keys) {
  TRY_ASSIGN(error, der::decode<krb::KrbError>(message));
  if (error.code != krb::error_code(cause::preauth_required)) return Failure(krb::error_in(error));
  const Duration offset = error.server_time - current_time();
  TRY_ASSIGN(methods, der::decode<krb::MethodData>(error.data.value_or(ByteView())));
  if (keys.may_repeat_a_guess && krb::find_padata(methods, krb::kPaRecentFailure) != nullptr) {
    return fail(cause::wrong_password,
                "wrong password: the KDC has just refused one for this account from this host");
  }
  const krb::PaData* described = krb::find_padata(methods, krb::kPaEtypeInfo2);
  if (described == nullptr) {
    return fail(cause::no_password, "the account has no password, and logs in with a certificate");
  }
  TRY_ASSIGN(key, key_described(*described, keys));

  // The KDC's time is not yet authenticated, so it is used only for this timestamp.
  const Instant stamp = current_time() + offset;
  const krb::EncryptedTimestamp plain{stamp, microseconds_of(stamp)};
  krb::MethodData padata{
      {krb::kPaEncTimestamp, der::encode(krb::seal(key, Usage::encrypted_timestamp, plain))},
      {krb::kPaRequestChecksum},
      {krb::kPaRecentFailure}};
  if (const krb::PaData* cookie = krb::find_padata(methods, krb::kPaCookie)) padata.push_back(*cookie);
  return Proof{std::move(key), std::move(padata)};
}

// RFC 6806 §11. Returns whether the KDC has vouched for the request as we sent it.
Result<bool> check_request_sum(const Granted& granted, const krb::Key& reply_key, ByteView request) {
  if (!granted.credential.flags.has(krb::TicketFlag::encrypted_padata)) return false;
  const krb::PaData* padata = krb::find_padata(granted.padata, krb::kPaRequestChecksum);
  if (padata == nullptr) return not_ours();
  TRY_ASSIGN(checksum, der::decode<krb::Checksum>(padata->value));
  TRY(krb::verify_checksum(reply_key, Usage::request_checksum, request, checksum)
          .within("the login request"));
  return true;
}

Result<krb::Key> reply_key_for(const krb::KdcReply& reply, std::optional<krb::Key> proved,
                               const KeySource& keys) {
  if (proved && proved->type().number == reply.encrypted.enctype) return std::move(*proved);
  const krb::PaData* described = krb::find_padata(reply.padata, krb::kPaEtypeInfo2);
  return described != nullptr ? key_described(*described, keys)
                              : key_described(std::vector<krb::EnctypeInfo>{{reply.encrypted.enctype}}, keys);
}

// What a TGS request asks for besides its server.
struct TgsChoices {
  krb::KdcOptions options;
  // This entry of authorization data is for the KDS. Any other KDC ignores it.
  std::optional<krb::AuthorizationEntry> wish;
  Instant until = Instant::max();
};

Result<Granted> exchange_tgt(const ClientSettings& settings, const krb::Credential& tgt,
                             const Principal& server, const TgsChoices& choices, Instant now) {
  krb::KdcRequestBody body{.options = choices.options,
                           .realm = server.realm,
                           .server = server.wire(),
                           .till = std::min(tgt.times.end, choices.until),
                           .nonce = crypto::random_number(kNonceBits),
                           .enctypes = every_enctype()};
  if (choices.options.has(KdcOption::renewable) && tgt.times.renew_till)
    body.renew_till = std::min(*tgt.times.renew_till, choices.until);
  if (choices.wish) {
    body.authorization = krb::seal(tgt.session_key, Usage::tgs_authorization_session_key,
                                   krb::AuthorizationData{*choices.wish});
  }
  const Bytes ap_request = krb::make_ap_request(
      tgt,
      {Usage::tgs_authenticator, krb::make_checksum(tgt.session_key, Usage::tgs_checksum, der::encode(body))},
      now);
  TRY_ASSIGN(exchanged, send(settings, krb::kTgsReq, body, {{krb::kPaTgsReq, ap_request}}));
  TRY_ASSIGN(reply, reply_in(exchanged.answer.view(), krb::kTgsRep).within("the KDS refused"));
  TRY_ASSIGN(granted, open_reply(reply, tgt.session_key, Usage::tgs_reply_session_key, body.nonce));
  const Principal& issued = granted.credential.server;
  const bool is_referral = issued.grants_tickets() && issued.realm == server.realm;
  if (granted.credential.client != tgt.client || (issued != server && !is_referral)) return not_ours();
  return granted;
}

Result<krb::Credential> ask_tgs(const ClientSettings& settings, const krb::Credential& tgt,
                                const Principal& server, const TgsChoices& choices, Instant now) {
  TRY_ASSIGN(granted, exchange_tgt(settings, tgt, server, choices, now));
  return std::move(granted.credential);
}

}  // namespace

KeySource KeySource::password(const Principal& client, ByteView password) {
  return {every_enctype(), [&client, password](const krb::EnctypeInfo& asked) -> Result<krb::Key> {
            const krb::Enctype& type = *krb::find_enctype(asked.enctype);
            TRY_ASSIGN(iterations, iterations_in(asked, type));
            return krb::Key::from_password(
                type, password, asked.salt ? std::string(*asked.salt) : client.default_salt(), iterations);
          }};
}

KeySource KeySource::keytab(const krb::KeySet& keys) {
  KeySource source;
  for (const krb::LongTermKey& held : keys) {
    if (held.version == keys.front().version) source.enctypes.push_back(held.key.type().number);
  }
  source.key_for = [&keys](const krb::EnctypeInfo& asked) -> Result<krb::Key> {
    TRY_ASSIGN(key, krb::key_for(keys, {asked.enctype}));
    return key->copy();
  };
  return source;
}

Result<InitialTicket> request_initial_ticket(const ClientSettings& settings, const Principal& client,
                                             const Principal& server, const KeySource& keys,
                                             bool forwardable) {
  // A time of zero asks for the longest life that policy allows (§5.4.1).
  krb::KdcRequestBody body{.options = {KdcOption::renewable_ok, KdcOption::canonicalize},
                           .client = client.wire(),
                           .realm = client.realm,
                           .server = server.wire(),
                           .nonce = crypto::random_number(kNonceBits),
                           .enctypes = keys.enctypes};
  body.options.set(KdcOption::forwardable, forwardable);
  TRY_ASSIGN(exchanged,
             send(settings, krb::kAsReq, body, {{krb::kPaRequestChecksum}, {krb::kPaRecentFailure}}));
  std::optional<krb::Key> proved;
  if (krb::is_message(exchanged.answer.view(), krb::kError)) {
    TRY_ASSIGN(proof, answer_challenge(exchanged.answer.view(), keys));
    TRY_ASSIGN(again, send(settings, krb::kAsReq, body, std::move(proof.padata)));
    exchanged = std::move(again);
    proved = std::move(proof.key);
  }
  TRY_ASSIGN(reply, reply_in(exchanged.answer.view(), krb::kAsRep));
  TRY_ASSIGN(key, reply_key_for(reply, std::move(proved), keys));
  auto granted = open_reply(reply, key, Usage::as_reply, body.nonce);
  if (granted.failed_with(cause::bad_integrity)) {
    return fail(cause::wrong_password, "wrong password or key for ", quote(client.text()));
  }
  TRY(granted);
  TRY_ASSIGN(is_vouched_for, check_request_sum(*granted, key, exchanged.request));
  krb::Credential& credential = granted->credential;
  if (credential.server != server || credential.client.realm != client.realm ||
      (credential.client != client && !is_vouched_for)) {
    return not_ours();
  }
  // The reply gives whole seconds, so a difference that small is rounding and not a wrong clock.
  const Duration offset = credential.times.auth_time - whole_seconds(current_time());
  return InitialTicket{std::move(credential), std::chrono::abs(offset) > Seconds(2) ? offset : Duration()};
}

// The KDC may refer a name in our own realm to another realm (RFC 6806 §8). A name that gives another realm
// is requested from that realm.
Result<krb::Credential> request_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                       const Principal& server, Instant now) {
  const bool may_move = server.realm == tgt.server.realm;
  std::vector<std::string> path{tgt.server.realm};
  std::optional<krb::Credential> referral;
  while (path.size() <= kMaxReferrals) {
    const std::string here = path.back();
    const bool is_there = may_move || here == server.realm;
    const Principal wanted =
        is_there ? Principal{server.components, here} : Principal::ticket_granting(server.realm, here);
    TRY_ASSIGN(granted,
               ask_tgs(settings, referral ? *referral : tgt, wanted, {{KdcOption::canonicalize}}, now));
    // Another realm's ok-as-delegate flag counts only if the referral to that realm has the flag too.
    if (referral && !referral->flags.has(krb::TicketFlag::ok_as_delegate)) {
      granted.flags.set(krb::TicketFlag::ok_as_delegate, false);
    }
    if (is_there && granted.server == wanted) return granted;
    const std::string& next = granted.server.components.back();
    if (std::ranges::count(path, next) > 0) {
      return fail(cause::referral_loop, "the referrals form a loop: ", printable(join(path, " -> ")), " -> ",
                  printable(next));
    }
    path.push_back(next);
    referral = std::move(granted);
  }
  return fail(cause::referral_loop, "there are more than ", kMaxReferrals,
              " referrals: ", printable(join(path, " -> ")));
}

Result<krb::Credential> request_pac_only_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                                const Principal& server, Instant now) {
  return ask_tgs(settings, tgt, server, {.wish = krb::if_relevant(krb::kAdPacOnlyRequest, {})}, now);
}

Result<std::optional<krb::Credential>> request_narrowed_tgt(const ClientSettings& settings,
                                                            const krb::Credential& tgt,
                                                            const rpc::Scope& scope, Instant until,
                                                            Instant now) {
  TgsChoices choices{.wish = krb::if_relevant(krb::kAdScopeRequest, der::encode(scope)), .until = until};
  choices.options.set(KdcOption::forwardable, tgt.flags.has(krb::TicketFlag::forwardable));
  choices.options.set(KdcOption::renewable, tgt.flags.has(krb::TicketFlag::renewable));
  TRY_ASSIGN(granted, exchange_tgt(settings, tgt, tgt.server, choices, now));
  if (krb::find_padata(granted.padata, krb::kPaScopeApplied) == nullptr) return std::nullopt;
  return std::move(granted.credential);
}

Result<krb::Credential> request_forwarded_tgt(const ClientSettings& settings, const krb::Credential& tgt,
                                              Instant now) {
  if (!tgt.flags.has(krb::TicketFlag::forwardable)) {
    return fail(cause::bad_option, "the TGT is not forwardable");
  }
  krb::KdcOptions options{KdcOption::forwarded, KdcOption::forwardable};
  options.set(KdcOption::renewable, tgt.flags.has(krb::TicketFlag::renewable));
  return ask_tgs(settings, tgt, tgt.server, {options}, now);
}

}  // namespace sesame::client
