#include "tests/kerberos/requests.hpp"

#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/key_agreement.hpp"
#include "services/admin/certificates/enrolment.hpp"
#include "tests/support/hex.hpp"

namespace sesame::test {

using krb::Usage;

namespace {

// CMS SignedData with no signer (RFC 8062 §4.1.1).
Bytes unsigned_cms(ByteView auth_pack) {
  const auto element = [](der::Tag tag, std::initializer_list<Bytes> parts) {
    Bytes contents;
    for (const Bytes& part : parts) append(contents, part);
    return der::encode_tagged(tag, der::Any{contents});
  };
  const Bytes content =
      element(der::kSequence, {"06072b060105020301"_hex, element(der::context(0), {der::encode(auth_pack)})});
  const Bytes signed_data = element(der::kSequence, {"020103 3100"_hex, content, "3100"_hex});
  return element(der::kSequence, {"06092a864886f70d010702"_hex, element(der::context(0), {signed_data})});
}

}  // namespace

std::int32_t error_code_in(ByteView reply) {
  EXPECT_FALSE(reply.empty());
  return krb::is_message(reply, krb::kError) ? must(der::decode<krb::KrbError>(reply)).code : 0;
}

Armor::Armor(krb::Credential held)
    : tgt(std::move(held)), key(subkey.combined(tgt.session_key, "subkeyarmor", "ticketarmor")) {}

krb::PaData Armor::around(const krb::FastRequest& inner, ByteView bound,
                          std::optional<ByteView> ap_request) const {
  krb::ArmoredRequest request{.checksum = krb::make_checksum(key, Usage::armor_checksum, bound),
                              .encrypted = krb::seal(key, Usage::armored_request, inner)};
  if (ap_request) request.armor = krb::FastArmor{.value = *ap_request};
  return {krb::kPaFast, der::encode_tagged(krb::kArmoredData, request)};
}

krb::MethodData Armor::challenge(const krb::Key& long_term_key, Instant time) const {
  const krb::Key both = key.combined(long_term_key, "clientchallengearmor", "challengelongterm");
  return {{krb::kPaEncryptedChallenge,
           der::encode(krb::seal(both, Usage::client_challenge, krb::EncryptedTimestamp{time}))}};
}

Bytes Armor::padata_in(ByteView answer) {
  const std::int32_t type = krb::is_message(answer, krb::kAsRep) ? krb::kAsRep : krb::kTgsRep;
  const krb::MethodData padata =
      krb::is_message(answer, krb::kError)
          ? must(der::decode<krb::MethodData>(must(der::decode<krb::KrbError>(answer)).data.value()))
          : must(krb::decode_message<krb::KdcReply>(answer, type)).padata.value();
  EXPECT_EQ(padata.size(), 1U) << "all else belongs inside the armor";
  return padata.at(0).value;
}

Opened<krb::FastResponse> Armor::open(ByteView answer) const {
  const Bytes padata = padata_in(answer);
  const auto reply = must(der::decode_tagged<krb::ArmoredReply>(krb::kArmoredData, padata));
  return must(krb::unseal<krb::FastResponse>(key, Usage::armored_reply, reply.encrypted));
}

Bytes Requests::armored_login(const Armor& armor, krb::MethodData padata, std::uint32_t options) const {
  const Bytes plain = as_request("alice", {}, std::nullopt);
  krb::FastRequest inner{.padata = std::move(padata),
                         .body = must(krb::decode_message<krb::KdcRequest>(plain, krb::kAsReq)).body};
  inner.options.word = options;
  const Bytes ap_request = krb::make_ap_request(armor.tgt, {.subkey = armor.subkey.wire()}, now);
  return as_request("alice", {}, krb::MethodData{armor.around(inner, inner.body.bytes, ap_request)});
}

Enrolled Requests::enroll(const std::string& name) const {
  const std::string path = folder.path(name + ".identity");
  admin::AdminSession session(settings);
  must(admin::enroll(session, name, path));
  return {must(crypto::PrivateKey::load(path)), must(crypto::Certificate::load(path))};
}

Bytes Requests::pkinit_login(std::string_view client, const Enrolled* signer, const Ask& ask,
                             const std::function<void(krb::AuthPack&)>& change) const {
  static const Bytes kPublicKey = crypto::sample_public_key();

  const Bytes plain = as_request(client, ask, std::nullopt);
  Bytes hash(20);
  crypto::digest(crypto::Hash::sha1,
                 {must(krb::decode_message<krb::KdcRequest>(plain, krb::kAsReq)).body.bytes}, hash);
  krb::AuthPack pack{.authenticator = {.time = now, .nonce = 77, .body_hash = hash},
                     .public_key = der::Any{kPublicKey}};
  if (change) change(pack);
  const Bytes content = der::encode(pack);
  const Bytes wrapped = signer != nullptr
                            ? crypto::sign_cms(signer->key, signer->certificate, krb::kAuthPackType, content)
                            : unsigned_cms(content);
  return as_request(client, ask,
                    krb::MethodData{{krb::kPaPkinitRequest, der::encode(krb::PkinitRequest{wrapped})}});
}

Bytes Requests::password_request(const krb::Credential& held, const PasswordRequest& request) const {
  krb::ApContents contents;
  if (request.has_subkey) contents.subkey = password_subkey.wire();
  const Bytes ap_request = krb::make_ap_request(held, contents, now);
  const krb::EncPrivatePart part{.data = request.data, .sender = request.sender};
  const Bytes sealed =
      der::encode(krb::PrivateMessage{.encrypted = krb::seal(password_subkey, Usage::private_message, part)});
  Bytes message;
  append_big_endian(message, static_cast<std::uint16_t>(6 + ap_request.size() + sealed.size()));
  append_big_endian(message, request.version);
  append_big_endian(message, static_cast<std::uint16_t>(ap_request.size()));
  append(message, ap_request);
  append(message, sealed);
  return message;
}

PasswordReply Requests::send_to_password_service(ByteView request) {
  const runtime::Peer peer{.address = "client", .port = settings.as.password_listen.at(0).port};
  const Secret message = as_handler->handle(request, peer, now).reply;
  ByteCursor in(message.view());
  EXPECT_EQ(in.big_endian<std::uint16_t>(), message.size());
  EXPECT_EQ(in.big_endian<std::uint16_t>(), 1);
  PasswordReply reply{.ap_reply = to_bytes(in.counted<std::uint16_t>()), .rest = to_bytes(in.rest())};
  const auto read_result = [&reply](ByteView result) {
    reply.code = ByteCursor(result).big_endian<std::uint16_t>();
    reply.text = text_of(result.subspan(2));
  };
  if (reply.ap_reply.empty()) {
    read_result(must(der::decode<krb::KrbError>(reply.rest)).data.value());
  } else {
    const auto sealed = must(der::decode<krb::PrivateMessage>(reply.rest));
    read_result(
        must(krb::unseal<krb::EncPrivatePart>(password_subkey, Usage::private_message, sealed.encrypted))
            ->data);
  }
  return reply;
}

}  // namespace sesame::test
