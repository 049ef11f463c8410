#include "libtoken/client/kdc_reply.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/client/trace.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"

namespace sesame::client {

std::vector<std::int32_t> every_enctype() {
  std::vector<std::int32_t> numbers(krb::usable_enctypes().size());
  std::ranges::transform(krb::usable_enctypes(), numbers.begin(), &krb::Enctype::number);
  return numbers;
}

Failure not_ours() {
  return fail(cause::request_modified, "the KDC's reply is not to the request that was sent");
}

// §3.1.5. Some KDCs tag the encrypted part of an AS reply as that of a TGS reply (§5.4.2).
Result<Granted> open_reply(const krb::KdcReply& reply, const krb::Key& key, krb::Usage usage,
                           std::int64_t nonce) {
  TRY_ASSIGN(plain, krb::decrypt(key, usage, reply.encrypted).within("cannot open the KDC's reply"));
  const der::Tag tag = der::application(
      krb::is_message(plain.view(), krb::kEncAsRepPart) ? krb::kEncAsRepPart : krb::kEncTgsRepPart);
  TRY_ASSIGN(element, der::decode_padded<der::Any>(plain.view()));
  TRY_ASSIGN(part, der::decode_tagged<krb::EncKdcReplyPart>(tag, element.element));
  if (part.nonce != nonce) return not_ours();
  TRY_ASSIGN(session_key, krb::Key::of(part.key));
  krb::Credential credential{krb::Principal::of(reply.client, reply.client_realm),
                             krb::Principal::of(part.server, part.server_realm),
                             std::move(session_key),
                             part.flags,
                             {part.auth_time, part.start.value_or(part.auth_time), part.end, part.renew_till},
                             to_bytes(reply.ticket.bytes)};
  trace("got a ticket of ", credential.client.text(), " for ", credential.server.text(), " until ",
        format_time(part.end));
  return Granted{std::move(credential), std::move(part.padata), part.key_expires};
}

}  // namespace sesame::client
