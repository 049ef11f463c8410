#include "services/as/pkinit.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/cms.hpp"
#include "libbase/crypto/key_agreement.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"

namespace sesame::as {
namespace {

using Sha1 = std::array<std::uint8_t, 20>;

Result<crypto::SignedContent> open_auth_pack(ByteView wrapped, const PreauthContext& preauth) {
  if (preauth.parties.is_anonymous()) {
    const auto bare = der::decode<krb::UnsignedContent>(wrapped);
    if (bare && bare->type.text() == krb::kAuthPackType) {
      return crypto::SignedContent{to_bytes(bare->content)};
    }
  }
  return crypto::open_cms(wrapped, krb::kAuthPackType);
}

// §3.2.2. Returns when the certificate expires. The account's own list is what ends a certificate's use, and
// what keeps one from passing to a new account of the same name.
Result<Instant> check_signer(const std::optional<crypto::Certificate>& signer,
                             const PreauthContext& preauth) {
  if (preauth.parties.is_anonymous()) return Instant::max();
  if (!signer) return fail(cause::bad_signature, "the request is not signed");
  TRY(signer->check_signer(preauth.identity.authority, preauth.exchange.clock().now)
          .within("the certificate")
          .with_cause(cause::bad_certificate));
  if (!signer->has_purpose(krb::kClientPurpose)) {
    return fail(cause::bad_certificate, "the certificate is not for logging in");
  }
  if (std::ranges::count(preauth.parties.state.certificates, to_bytes(crypto::sha256({signer->to_der()}))) ==
      0) {
    return fail(cause::wrong_certificate, "the certificate is not enrolled for ",
                quote(preauth.parties.client.text()));
  }
  return signer->not_after();
}

Result<> check_authenticator(const krb::PkAuthenticator& authenticator, const kdc::Exchange& exchange) {
  Sha1 hash{};
  crypto::digest(crypto::Hash::sha1, {exchange.body().bytes}, hash);
  if (!authenticator.body_hash || !same_bytes(*authenticator.body_hash, hash)) {
    return fail(cause::request_modified, "the signed part is not for this request");
  }
  return exchange.clock().check(authenticator.time);
}

// The reply key is of the first type that the client asks for.
Result<krb::Key> key_from(ByteView shared, const krb::KdcRequestBody& request) {
  const auto number = std::ranges::find_if(
      request.enctypes, [](std::int32_t each) { return krb::find_enctype(each) != nullptr; });
  if (number == request.enctypes.end()) {
    return fail(cause::no_common_enctype, "the client offers no AES encryption type");
  }
  return krb::octetstring_to_key(shared, *number);
}

Result<krb::PaData> signed_reply(const crypto::Agreement& agreement, std::int64_t nonce,
                                 const Identity& identity) {
  TRY_ASSIGN(own, der::decode<krb::PublicKeyInfo>(agreement.own_public_key));
  const Bytes signed_info = crypto::sign_cms(identity.key, identity.certificate, krb::kDhKeyType,
                                             der::encode(krb::KdcDhKeyInfo{own.key, nonce}));
  return krb::PaData{krb::kPaPkinitReply, der::encode_tagged(der::context(0), krb::DhReply{signed_info})};
}

}  // namespace

Result<Identity> Identity::load(const Settings& settings) {
  TRY_ASSIGN(key, crypto::PrivateKey::load(settings.as.signing_key));
  TRY_ASSIGN(certificate, crypto::Certificate::load(settings.as.certificate));
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  TRY(certificate.check_key(key).within(quote(settings.as.signing_key)));
  const Bytes sample = crypto::sample_public_key();
  TRY_ASSIGN(group, der::decode<krb::PublicKeyInfo>(sample));
  return Identity{std::move(key), std::move(certificate), std::move(authority),
                  der::encode(std::vector{group.algorithm})};
}

// A replay gets a reply that only the first sender's private value opens, so none is remembered.
Result<Proof> check_pkinit(ByteView proof, const PreauthContext& preauth) {
  // A password that a certificate had set would go on working after the certificate was revoked.
  if (preauth.parties.is_for_password_change()) {
    return fail(cause::forbidden,
                "a certificate sets no password; give the current one, or ask for `sesamectl passwd`");
  }
  TRY_ASSIGN(request, der::decode<krb::PkinitRequest>(proof));
  TRY_ASSIGN(opened, open_auth_pack(request.signed_auth_pack, preauth));
  TRY_ASSIGN(expires, check_signer(opened.signer, preauth));
  TRY_ASSIGN(pack, der::decode<krb::AuthPack>(opened.content));
  TRY(check_authenticator(pack.authenticator, preauth.exchange));
  if (!pack.public_key) {
    return fail(cause::preauth_unsupported, "only Diffie-Hellman is supported, not key transport");
  }

  const auto agreement = crypto::agree_with(pack.public_key->element);
  if (agreement.failed_with(cause::weak_group)) {
    preauth.exchange.hint({krb::kTdDhParameters, preauth.identity.dh_groups});
  }
  TRY(agreement);
  TRY_ASSIGN(key, key_from(agreement->shared.view(), preauth.exchange.body().value));
  TRY_ASSIGN(reply, signed_reply(*agreement, pack.authenticator.nonce, preauth.identity));
  return Proof{std::move(key), {reply}, pack.authenticator.time, expires, true, pac::kPkinitIndicator};
}

krb::Key contribute(const krb::Key& share, Proof& proof) {
  proof.padata.push_back(
      {krb::kPaKeyContribution,
       der::encode(krb::seal(proof.reply_key, krb::Usage::key_contribution, share.wire()))});
  return share.combined(proof.reply_key, "PKINIT", "KEYEXCHANGE");
}

}  // namespace sesame::as
