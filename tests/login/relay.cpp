#include "tests/login/relay.hpp"

#include "libbase/crypto/cms.hpp"
#include "libbase/crypto/key_agreement.hpp"
#include "libtoken/kerberos/ap_exchange.hpp"
#include "tests/libtoken/samples.hpp"
#include "tests/support/results.hpp"

namespace sesame::test {

krb::MethodData padata_of_request(ByteView request) {
  return must(krb::decode_message<krb::KdcRequest>(request, krb::kAsReq)).padata.value();
}

Bytes with_padata(ByteView answer, const std::function<void(krb::MethodData&)>& change) {
  if (krb::is_message(answer, krb::kError)) {
    auto error = must(der::decode<krb::KrbError>(answer));
    auto hints = error.data ? must(der::decode<krb::MethodData>(*error.data)) : krb::MethodData();
    change(hints);
    const Bytes data = der::encode(hints);
    error.data = data;
    return der::encode(error);
  }
  auto reply = must(krb::decode_message<krb::KdcReply>(answer, krb::kAsRep));
  change(reply.padata.value());
  return krb::encode_message(reply);
}

krb::Key armor_key_of(ByteView request, const krb::Credential& tgt) {
  const krb::MethodData padata = padata_of_request(request);
  const auto armored = must(der::decode_tagged<krb::ArmoredRequest>(krb::kArmoredData, padata.at(0).value));
  const auto ap_request = must(krb::decode_ap_request(armored.armor.value().value));
  const auto authenticator = must(
      krb::unseal<krb::Authenticator>(tgt.session_key, krb::Usage::authenticator, ap_request.authenticator));
  return must(krb::Key::of(authenticator->subkey.value()))
      .combined(tgt.session_key, "subkeyarmor", "ticketarmor");
}

Bytes with_armored_plaintext(ByteView answer, const krb::Key& armor_key,
                             const std::function<Bytes(ByteView)>& change) {
  return with_padata(answer, [&](krb::MethodData& padata) {
    if (padata.empty()) return;
    auto armored = must(der::decode_tagged<krb::ArmoredReply>(krb::kArmoredData, padata.front().value));
    const Secret plaintext = must(krb::decrypt(armor_key, krb::Usage::armored_reply, armored.encrypted));
    armored.encrypted = krb::encrypt(armor_key, krb::Usage::armored_reply, change(plaintext.view()));
    padata.front().value = der::encode_tagged(krb::kArmoredData, armored);
  });
}

Bytes with_response(ByteView answer, const krb::Key& armor_key,
                    const std::function<void(krb::FastResponse&)>& change) {
  return with_armored_plaintext(answer, armor_key, [&](ByteView plaintext) {
    auto response = must(der::decode<krb::FastResponse>(plaintext));
    change(response);
    return der::encode(response);
  });
}

void remove_padata(krb::MethodData& padata, std::int32_t type) {
  std::erase_if(padata, [type](const krb::PaData& each) { return each.type == type; });
}

void AnonymousKdc::certify(std::string_view name, const char* purpose, Duration lifetime) {
  const krb::Principal holder = named(name);
  certificate =
      authority.issue(key.public_key(), der::encode(krb::CertifiedName{holder.realm, holder.wire()}),
                      {.common_name = "KDC",
                       .not_before = now - std::chrono::hours(2),
                       .not_after = now + lifetime,
                       .purpose = purpose});
}

Bytes AnonymousKdc::answer(ByteView message) const {
  const auto request = must(krb::decode_message<krb::KdcRequest>(message, krb::kAsReq));
  const krb::PaData* sent = krb::find_padata(request.padata, krb::kPaPkinitRequest);
  if (sent == nullptr) return der::encode(krb::KrbError{.server_time = now, .code = 25});
  const auto wrapped = must(der::decode<krb::PkinitRequest>(sent->value)).signed_auth_pack;
  const auto pack =
      must(der::decode<krb::AuthPack>(must(der::decode<krb::UnsignedContent>(wrapped)).content));
  const auto agreement = must(crypto::agree_with(pack.public_key.value().element));
  const krb::KdcDhKeyInfo info{must(der::decode<krb::PublicKeyInfo>(agreement.own_public_key)).key,
                               pack.authenticator.nonce};
  const Bytes signed_info =
      crypto::sign_cms(key, certificate.value(), krb::kDhKeyType, change_key_info(der::encode(info)));

  const krb::Key reply_key = must(krb::octetstring_to_key(agreement.shared.view(), 18));
  const krb::Key share = random_key();
  const krb::Key session_key =
      uses_contribution ? share.combined(reply_key, "PKINIT", "KEYEXCHANGE") : random_key();
  const krb::Credential tgt = sample_ticket("krbtgt/R", now);
  const krb::Principal nobody = krb::Principal::anonymous();
  const krb::EncKdcReplyPart part{.key = session_key.wire(),
                                  .nonce = request.body->nonce,
                                  .auth_time = now,
                                  .end = now + std::chrono::hours(1),
                                  .server_realm = "R",
                                  .server = tgt.server.wire()};
  const krb::MethodData padata{
      {krb::kPaPkinitReply, der::encode_tagged(der::context(0), krb::DhReply{signed_info})},
      {krb::kPaKeyContribution,
       der::encode(krb::seal(reply_key, krb::Usage::key_contribution, share.wire()))}};
  const Bytes plaintext = der::encode_tagged(der::application(krb::kEncAsRepPart), part);
  return krb::encode_message(
      krb::KdcReply{.type = krb::kAsRep,
                    .padata = padata,
                    .client_realm = nobody.realm,
                    .client = nobody.wire(),
                    .ticket = {tgt.ticket},
                    .encrypted = krb::encrypt(reply_key, krb::Usage::as_reply, plaintext)});
}

}  // namespace sesame::test
