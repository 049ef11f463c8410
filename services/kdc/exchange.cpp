#include "services/kdc/exchange.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libtoken/kerberos/errors.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"

namespace sesame::kdc {
namespace {

using krb::Usage;

constexpr std::uint32_t kUnknownCriticalOptions = 0x3fff0000;  // Bits 2 to 15 (RFC 6113 §5.4.2).

// A conversation goes on only while the KDC sends a cookie (§5.2). This one is sent when no method has
// state to keep.
krb::PaData empty_cookie() {
  return {krb::kPaCookie, to_bytes(bytes_of("sesame"))};
}

const krb::Principal& hidden_client() {
  static const auto kAnonymous = krb::Principal::anonymous();
  return kAnonymous;
}

// §5.4.1.1
Result<krb::Key> armor_key_of(const krb::AuthenticRequest& request) {
  if (!request.subkey) return fail(cause::bad_armor, "the armor's authenticator has no subkey");
  static const krb::Pepper kSubkey("subkeyarmor");
  static const krb::Pepper kTicket("ticketarmor");
  return request.subkey->combined(request.ticket.session_key(), kSubkey, kTicket);
}

// §5.4.3
krb::Key strengthened(const krb::Key& reply_key, const krb::Key& strengthener) {
  static const krb::Pepper kStrengthener("strengthenkey");
  static const krb::Pepper kReply("replykey");
  return strengthener.combined(reply_key, kStrengthener, kReply);
}

}  // namespace

Result<krb::Key> Exchange::find_armor_key(Realm& realm, const krb::ArmoredRequest& armored,
                                          const Tgt* presented) {
  if (presented != nullptr) {
    if (armored.armor) {
      return fail(cause::bad_armor, "a TGS request is armored by its own TGT, and by no other");
    }
    return armor_key_of(presented->request);
  }
  if (!armored.armor || armored.armor->type != krb::kTicketArmor) {
    return fail(cause::bad_armor, "the armor is not a ticket");
  }
  TRY_ASSIGN(tgt, realm.open_tgt(armored.armor->value, Usage::authenticator, clock_).within("the armor"));
  return armor_key_of(tgt.request);
}

Result<> Exchange::remove_armor(Realm& realm, const Tgt* presented) {
  const krb::PaData* fast = padata(krb::kPaFast);
  if (fast == nullptr) return {};
  TRY_ASSIGN(armored, der::decode_tagged<krb::ArmoredRequest>(krb::kArmoredData, fast->value));
  TRY_ASSIGN(key, find_armor_key(realm, armored, presented));
  const ByteView bound = presented != nullptr ? ByteView(padata(krb::kPaTgsReq)->value) : outer_->body.bytes;
  TRY(krb::verify_checksum(key, Usage::armor_checksum, bound, armored.checksum).within("the armor"));
  TRY_ASSIGN(inner, krb::unseal<krb::FastRequest>(key, Usage::armored_request, armored.encrypted)
                        .within("the armored request"));
  inner_ = std::move(inner);
  armor_key_ = std::move(key);
  if (((*inner_)->options.word & kUnknownCriticalOptions) == 0) return {};
  return fail(cause::unknown_armor_option, "the armored request has a critical option that is not known");
}

const krb::PaData* Exchange::padata(std::int32_t type) const {
  return inner_ ? krb::find_padata((*inner_)->padata, type) : krb::find_padata(outer_->padata, type);
}

bool Exchange::hides_client() const {
  return inner_ && (*inner_)->options.has(krb::FastOption::hide_client_names);
}

// §5.4.3
krb::PaData Exchange::armor(krb::FastResponse response) const {
  response.nonce = body()->nonce;
  return {krb::kPaFast,
          der::encode_tagged(krb::kArmoredData,
                             krb::ArmoredReply{krb::seal(*armor_key(), Usage::armored_reply, response)})};
}

Bytes Exchange::grant(Reply reply, const krb::Key& key, Usage usage) const {
  const bool is_login = outer_->type == krb::kAsReq;
  krb::KdcReply message{.type = is_login ? krb::kAsRep : krb::kTgsRep,
                        .client_realm = reply.client.realm,
                        .client = {reply.client_name_type, reply.client.wire().components},
                        .ticket = {reply.ticket}};
  krb::Key reply_key = key.copy();
  if (armor_key() != nullptr) {
    const krb::Key strengthener = krb::Key::random(key.type());
    reply_key = strengthened(key, strengthener);
    const krb::FastFinished finished{clock_.now, microseconds_of(clock_.now), message.client_realm,
                                     message.client,
                                     krb::make_checksum(*armor_key(), Usage::armor_finished, reply.ticket)};
    krb::PaData armored = armor({std::exchange(reply.padata, {}), strengthener.wire(), finished});
    reply.padata.push_back(std::move(armored));
  }
  if (hides_client()) {
    message.client_realm = hidden_client().realm;
    message.client = hidden_client().wire();
  }
  if (!reply.padata.empty()) message.padata = std::move(reply.padata);
  if (padata(krb::kPaRequestChecksum) != nullptr) {  // RFC 6806 §11
    const Bytes checksum = der::encode(krb::make_checksum(reply_key, Usage::request_checksum, message_));
    krb::MethodData protected_padata = reply.part.padata.value_or(krb::MethodData());
    protected_padata.push_back({krb::kPaRequestChecksum, checksum});
    protected_padata.push_back({krb::kPaFast});
    reply.part.padata = std::move(protected_padata);
  }
  const der::Tag tag = der::application(is_login ? krb::kEncAsRepPart : krb::kEncTgsRepPart);
  message.encrypted = krb::encrypt(reply_key, usage, der::encode_tagged<Secret>(tag, reply.part).view());
  return krb::encode_message(message);
}

Bytes Exchange::error_data(const krb::KrbError& error, Cause cause) const {
  krb::MethodData hints = hints_;
  if (armor_key() == nullptr && cause == cause::weak_group) {  // RFC 4556 §3.2.2
    std::vector<krb::TypedDatum> typed;
    for (const krb::PaData& each : hints) typed.push_back({each.type, each.value});
    return der::encode(typed);
  }
  if (!hints.empty() && krb::find_padata(hints, krb::kPaCookie) == nullptr) hints.push_back(empty_cookie());
  if (armor_key() == nullptr) return hints.empty() ? Bytes() : der::encode(hints);
  hints.push_back({krb::kPaFastError, der::encode(error)});  // RFC 6113 §5.4.4
  return der::encode(krb::MethodData{armor({hints})});
}

Bytes Exchange::refuse(const Error& error) const {
  const Error told = telemetry::for_peer(error);
  const krb::KdcRequestBody& request = body().value;
  krb::KrbError message = error_message(*realm_, told, clock_.now);
  // Other KDCs refuse constrained delegation as an option that they cannot grant, and clients expect that.
  const bool is_not_delegated = told.cause == cause::not_delegable || told.cause == cause::outside_scope ||
                                told.cause == cause::pac_wrong_target;
  if (is_not_delegated && request.options.has(krb::KdcOption::cname_in_additional_ticket))
    message.code = krb::error_code(cause::bad_option);
  if (request.server) message.server = *request.server;
  if (request.client) {
    message.client_realm = referral_ ? *referral_ : request.realm;
    message.client = request.client;
  }
  const Bytes data = error_data(message, told.cause);
  if (!data.empty()) message.data = data;
  if (hides_client()) {
    message.client_realm = hidden_client().realm;
    message.client = hidden_client().wire();
    message.text.reset();
  }
  return der::encode(message);
}

}  // namespace sesame::kdc
