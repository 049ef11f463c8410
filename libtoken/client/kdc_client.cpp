#include "libtoken/client/kdc_client.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/random.hpp"
#include "libtoken/client/kdc_reply.hpp"
#include "libtoken/client/transport.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "libtoken/kerberos/authorization.hpp"
#include "libtoken/kerberos/errors.hpp"

namespace sesame::client {
namespace {

using krb::KdcOption;
using krb::Principal;
using krb::Usage;

constexpr std::size_t kMaxReferrals = 10;
constexpr std::int32_t kHostServiceNameType = 3;  // RFC 4120 §6.2

Result<krb::KdcReply> reply_in(ByteView message, std::int32_t type) {
  if (!krb::is_message(message, krb::kError)) return krb::decode_message<krb::KdcReply>(message, type);
  TRY_ASSIGN(error, der::decode<krb::KrbError>(message));
  return Failure(krb::error_in(error));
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
  // MIT's KDC gives referrals only for a name that says that it is a service's.
  if (server.components.size() == 2 && server.components.back().find('.') != std::string::npos &&
      !server.grants_tickets()) {
    body.server->type = kHostServiceNameType;
  }
  if (choices.options.has(KdcOption::renew)) body.till = tgt.times.renew_till.value_or(body.till);
  if (choices.wish) {
    body.authorization = krb::seal(tgt.session_key, Usage::tgs_authorization_session_key,
                                   krb::AuthorizationData{*choices.wish});
  }
  const Bytes ap_request = krb::make_ap_request(
      tgt,
      {Usage::tgs_authenticator, krb::make_checksum(tgt.session_key, Usage::tgs_checksum, der::encode(body))},
      now);
  const Bytes request =
      krb::encode_message(krb::KdcRequest{.type = krb::kTgsReq,
                                          .padata = krb::MethodData{{krb::kPaTgsReq, ap_request}},
                                          .body = {der::encode(body)}});
  TRY_ASSIGN(answer, ask_kdc(settings, body.realm, request));
  TRY_ASSIGN(reply, reply_in(answer.view(), krb::kTgsRep).within("the KDS refused"));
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

// A name is requested from the realm that it gives, whose KDC may refer it to another (RFC 6806 §8). The
// realms on the way there have no say in where the service is.
Result<krb::Credential> request_ticket(const ClientSettings& settings, const krb::Credential& tgt,
                                       const Principal& server, Instant now, Instant until) {
  bool is_there = false;
  std::vector<std::string> path{tgt.server.realm};
  std::optional<krb::Credential> referral;
  while (path.size() <= kMaxReferrals) {
    const std::string here = path.back();
    is_there = is_there || here == server.realm;
    const Principal wanted =
        is_there ? Principal{server.components, here} : Principal::ticket_granting(server.realm, here);
    TRY_ASSIGN(granted, ask_tgs(settings, referral ? *referral : tgt, wanted,
                                {.options = {KdcOption::canonicalize}, .until = until}, now));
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

Result<krb::Credential> request_renewed_tgt(const ClientSettings& settings, const krb::Credential& tgt,
                                            Instant now) {
  krb::KdcOptions options{KdcOption::renew, KdcOption::renewable};
  options.set(KdcOption::forwardable, tgt.flags.has(krb::TicketFlag::forwardable));
  options.set(KdcOption::proxiable, tgt.flags.has(krb::TicketFlag::proxiable));
  TRY_ASSIGN(renewed, ask_tgs(settings, tgt, tgt.server, {options}, now));
  if (renewed.server != tgt.server) return not_ours();
  return renewed;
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
