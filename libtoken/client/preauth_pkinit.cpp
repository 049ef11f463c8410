// PKINIT with Diffie-Hellman (RFC 4556 §3.2), for a certificate's holder or anonymously (RFC 8062).
#include "libbase/causes/login.hpp"
#include "libbase/crypto/cms.hpp"
#include "libbase/crypto/cms_signer.hpp"
#include "libbase/crypto/ephemeral_key.hpp"
#include "libbase/crypto/key_agreement.hpp"
#include "libbase/crypto/trust.hpp"
#include "libbase/file_access.hpp"
#include "libtoken/client/directory.hpp"
#include "libtoken/client/preauth_method.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"

namespace sesame::client {
namespace {

// Every KDC has the 2048-bit group (§3.2.1), whose values have this many bytes.
constexpr std::size_t kDhValueSize = 256;
constexpr der::OidConstant kAuthPackOid(1, 3, {6, 1, 5, 2, 3, 1});

ByteView without_leading_zeros(ByteView number) {
  while (!number.empty() && number.front() == 0) number = number.subspan(1);
  return number;
}

// A public value travels as an INTEGER inside a BIT STRING (RFC 3279 §2.3.3).
Bytes dh_value_as_integer(ByteView value) {
  const ByteView digits = without_leading_zeros(value);
  Bytes contents(digits.empty() || digits.front() >= 0x80 ? 1 : 0);
  append(contents, digits);
  return der::write_out([&](der::Writer& out) { out.prepend_element(der::kInteger, contents); });
}

Result<Bytes> dh_value_in_integer(ByteView element) {
  TRY_ASSIGN(contents, der::read_in<ByteView>(element, [](der::Reader& in, ByteView& read) {
               return in.take(der::kInteger, read) && in.finish();
             }));
  const ByteView digits = without_leading_zeros(contents);
  if (digits.size() > kDhValueSize)
    return fail(cause::weak_group, "the KDC's Diffie-Hellman value is too long");
  Bytes value(kDhValueSize - digits.size());
  append(value, digits);
  return value;
}

// A list that is past its next update still revokes what it lists, and a client's copy is often that old.
Result<crypto::Trust> trust_for_kdc(const ClientSettings& settings) {
  const std::string list = crl_path(settings);
  TRY_ASSIGN(has_list, file_exists(list));
  return crypto::Trust::load(settings.authority, has_list ? list : "", crypto::StaleLists::tolerate);
}

bool names_kdc_of(const crypto::Certificate& certificate, const std::string& realm) {
  return std::ranges::any_of(certificate.kerberos_names(), [&](const Bytes& encoded) {
    const auto name = der::decode<krb::CertifiedName>(encoded);
    return name && krb::Principal::of(name->name, name->realm) == krb::Principal::ticket_granting(realm);
  });
}

// §3.2.4. The authority also certifies users and hosts, none of whom may pass for the KDC. The KDC's own time
// can make up for a slow clock, but never makes an expired certificate valid.
Result<> check_kdc_certificate(const std::optional<crypto::Certificate>& signer, const PreauthState& state) {
  if (!signer) return fail(cause::bad_signature, "the KDC's reply is not signed");
  TRY_ASSIGN(trust, trust_for_kdc(state.settings));
  TRY(trust.check(*signer, {}, crypto::KeyUsage::signing, std::max(current_time(), state.kdc_time()))
          .within("the KDC's certificate"));
  const std::string& realm = state.request.client.realm;
  if (!names_kdc_of(*signer, realm)) {
    return fail(cause::bad_certificate, "the KDC's certificate does not name the KDC of ", quote(realm));
  }
  if (!signer->has_purpose(krb::kKdcPurpose)) {
    return fail(cause::bad_certificate, "the KDC's certificate lacks the key purpose of a KDC");
  }
  return {};
}

class PkinitMethod final : public PreauthMethod {
 public:
  Result<krb::PaData> next(const PreauthState& state) override {
    TRY_ASSIGN(pack, auth_pack(state));
    const crypto::CmsSigner* signer = state.request.certificate;
    TRY_ASSIGN(wrapped, signer != nullptr
                            ? signer->sign(krb::kAuthPackType, pack)
                            : Result<Bytes>(der::encode(krb::UnsignedContent{kAuthPackOid, pack})));
    return krb::PaData{krb::kPaPkinitRequest, der::encode(krb::PkinitRequest{wrapped})};
  }

  Result<krb::Key> reply_key(const PreauthState& state, const krb::MethodData& padata,
                             std::int32_t enctype) override {
    const krb::PaData* answer = krb::find_padata(padata, krb::kPaPkinitReply);
    if (answer == nullptr) return fail(cause::preauth_unsupported, "the KDC did not answer by PKINIT");
    TRY_ASSIGN(reply, der::decode_tagged<krb::DhReply>(der::context(0), answer->value));
    TRY_ASSIGN(opened, crypto::open_cms(reply.signed_key_info, krb::kDhKeyType).within("the KDC's reply"));
    TRY(check_kdc_certificate(opened.signer, state));
    TRY_ASSIGN(info, der::decode<krb::KdcDhKeyInfo>(opened.content));
    if (info.nonce != state.nonce) {
      return fail(cause::request_modified, "the KDC's signature was made for another request");
    }
    TRY_ASSIGN(value, dh_value_in_integer(info.public_value));
    TRY_ASSIGN(shared, key_.agree(value));
    return krb::octetstring_to_key(shared.view(), enctype);
  }

  // RFC 8062 §7. Nothing signs an anonymous request, so without this check somebody in between could pass on
  // a ticket whose session key he knows.
  Result<> check_session_key(const PreauthState& state, const krb::MethodData& padata, const krb::Key& key,
                             const krb::Key& session_key) const override {
    if (state.request.certificate != nullptr) return {};
    const krb::PaData* sent = krb::find_padata(padata, krb::kPaKeyContribution);
    if (sent == nullptr) return fail(cause::request_modified, "the anonymous reply has no key contribution");
    TRY_ASSIGN(encrypted, der::decode<krb::EncryptedData>(sent->value));
    TRY_ASSIGN(opened, krb::unseal<krb::EncryptionKey>(key, krb::Usage::key_contribution, encrypted)
                           .within("the KDC's key contribution"));
    TRY_ASSIGN(share, krb::Key::of(opened.value));
    if (share.combined(key, "PKINIT", "KEYEXCHANGE") != session_key) {
      return fail(cause::request_modified, "the session key does not come from the key contribution");
    }
    return {};
  }

 private:
  Result<Bytes> auth_pack(const PreauthState& state) const {
    const Bytes sample = crypto::sample_public_key();
    TRY_ASSIGN(group, der::decode<krb::PublicKeyInfo>(sample));
    const Bytes value = dh_value_as_integer(key_.public_value());
    const Bytes public_key = der::encode(krb::PublicKeyInfo{group.algorithm, value});

    std::array<std::uint8_t, 20> body_hash{};
    crypto::digest(crypto::Hash::sha1, {state.body}, body_hash);
    const Instant now = state.kdc_time();
    krb::PkAuthenticator authenticator{microseconds_of(now), now, state.nonce, body_hash};
    const krb::PaData* token = state.hint(krb::kPaAsFreshness);  // RFC 8070 §2.3
    if (token != nullptr && !token->value.empty()) authenticator.freshness = token->value;
    return der::encode(krb::AuthPack{authenticator, der::Any{public_key}});
  }

  crypto::EphemeralKey key_{crypto::DhGroup::modp_2048};
};

}  // namespace

std::unique_ptr<PreauthMethod> start_pkinit() {
  return std::make_unique<PkinitMethod>();
}

}  // namespace sesame::client
