#include "libtoken/client/armor.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"

namespace sesame::client {

// §5.4.1.1
Armor::Armor(const InitialTicket& tgt)
    : tgt_(&tgt),
      subkey_(krb::Key::random(tgt.credential.session_key.type())),
      key_(subkey_.combined(tgt.credential.session_key, "subkeyarmor", "ticketarmor")) {}

// Each request has a new authenticator, as a person may take longer to find her code than one stays fresh.
krb::PaData Armor::wrap(const krb::MethodData& padata, ByteView body) const {
  const Bytes ap_request =
      krb::make_ap_request(tgt_->credential, {.subkey = subkey_.wire()}, current_time() + tgt_->clock_offset);
  krb::FastRequest inner{.padata = padata, .body = {body}};
  const krb::ArmoredRequest armored{krb::FastArmor{.value = ap_request},
                                    krb::make_checksum(key_, krb::Usage::armor_checksum, body),
                                    krb::seal(key_, krb::Usage::armored_request, inner)};
  for (krb::PaData& each : inner.padata) wipe(each.value);  // One of them may hold the password.
  return {krb::kPaFast, der::encode_tagged(krb::kArmoredData, armored)};
}

Result<Opened<krb::FastResponse>> Armor::open(const krb::MethodData& outer, std::int64_t nonce) const {
  const krb::PaData* fast = krb::find_padata(outer, krb::kPaFast);
  if (fast == nullptr) return fail(cause::bad_armor, "the KDC answered an armored request without armor");
  TRY_ASSIGN(armored, der::decode_tagged<krb::ArmoredReply>(krb::kArmoredData, fast->value));
  TRY_ASSIGN(response, krb::unseal<krb::FastResponse>(key_, krb::Usage::armored_reply, armored.encrypted)
                           .within("cannot open the KDC's armored reply")
                           .with_cause(cause::bad_armor));
  if (response->nonce != nonce) return fail(cause::bad_armor, "the armored reply is to another request");
  return response;
}

// §5.4.3
Result<> Armor::finish(const krb::FastResponse& response, krb::KdcReply& reply) const {
  if (!response.finished) return fail(cause::bad_armor, "the armored reply does not vouch for its ticket");
  TRY(krb::verify_checksum(key_, krb::Usage::armor_finished, reply.ticket.bytes,
                           response.finished->ticket_checksum)
          .within("the ticket in the armored reply")
          .with_cause(cause::bad_armor));
  reply.client = response.finished->client;
  reply.client_realm = response.finished->client_realm;
  return {};
}

Result<krb::Key> strengthen(const krb::Key& reply_key, const krb::FastResponse& response) {
  if (!response.strengthen_key) return reply_key.copy();
  TRY_ASSIGN(strengthener, krb::Key::of(*response.strengthen_key));
  return strengthener.combined(reply_key, "strengthenkey", "replykey");
}

}  // namespace sesame::client
