#include "services/as/pkinit.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/cms.hpp"
#include "libbase/crypto/constraints.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/crypto/key_agreement.hpp"
#include "libtoken/kerberos/pkinit_messages.hpp"
#include "libtoken/kerberos/usable_enctypes.hpp"
#include "services/as/freshness.hpp"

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

// The account's own list is what ends a certificate's use, and what keeps one from passing to a new account
// of the same name.
Result<> check_enrolled(const crypto::Certificate& signer, const PreauthContext& preauth) {
  TRY(signer.check_signer(preauth.identity.authority, preauth.exchange.clock().now)
          .within("the certificate")
          .with_cause(cause::bad_certificate));
  if (!signer.has_purpose(krb::kClientPurpose)) {
    return fail(cause::bad_certificate, "the certificate is not for logging in");
  }
  if (std::ranges::count(preauth.parties.state.certificates, to_bytes(signer.fingerprint())) == 0) {
    return fail(cause::wrong_certificate, "the certificate is not enrolled for ",
                quote(preauth.parties.client.text()));
  }
  return {};
}

// What is known of the certificate that signed a request.
struct Signer {
  // For a card this stays in the past until `admit_card` sets it.
  Instant holds_until;
  std::optional<cards::Card> card;
};

// §3.2.2. A certificate of the domain's own authority counts only by enrolment, whatever the file lists.
Result<Signer> check_signer(const std::optional<crypto::Certificate>& signer, const PreauthContext& preauth) {
  if (preauth.parties.is_anonymous()) return Signer{Instant::max()};
  if (!signer) return fail(cause::bad_signature, "the request is not signed");
  if (crypto::same_name(signer->issuer_name(), preauth.identity.authority.subject_name())) {
    TRY(check_enrolled(*signer, preauth));
    return Signer{signer->not_after()};
  }
  TRY_ASSIGN(card,
             cards::verify_card(preauth.parties.cards.authorities, *signer, preauth.exchange.clock().now));
  return Signer{Instant(), std::move(card)};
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
    return fail(cause::no_common_enctype, "the client offers no AES encryption type",
                krb::withheld_enctypes_note());
  }
  return krb::octetstring_to_key(shared, *number);
}

// Says whether the client's anchor is this certificate or its issuer. Heimdal sends no subject.
bool vouches_for(const krb::TrustedCertifier& trusted, const crypto::Certificate& certificate) {
  if (trusted.subject && crypto::same_name(certificate.issuer_name(), *trusted.subject)) return true;
  const Bytes issuer = certificate.issuer_name();
  const Bytes serial = certificate.serial_number();
  return trusted.issuer_and_serial &&
         same_bytes(*trusted.issuer_and_serial, der::encode(std::vector{der::Any{issuer}, der::Any{serial}}));
}

// §3.2.2: the authorities that the client names guide the choice of the AS's certificate.
const crypto::Identity* rsa_identity_for(const krb::PkinitRequest& request, const PreauthContext& preauth) {
  const std::optional<crypto::Identity>& rsa = preauth.identity.rsa;
  if (!rsa || !request.trusted_certifiers || preauth.exchange.clock().now >= rsa->certificate().not_after())
    return nullptr;
  const auto named = der::decode<std::vector<krb::TrustedCertifier>>(request.trusted_certifiers->element);
  const auto is_on_chain = [&](const krb::TrustedCertifier& trusted) {
    return std::ranges::any_of(rsa->chain,
                               [&](const crypto::Certificate& each) { return vouches_for(trusted, each); });
  };
  return named && std::ranges::any_of(*named, is_on_chain) ? &*rsa : nullptr;
}

// MIT's client takes a reply whose certificate it refuses for one under the password's key, and then says
// that the password is incorrect. So no such reply is sent.
Result<> check_own_certificate(const Identity& identity, Instant now) {
  if (!identity.flaw.empty())
    return fail(cause::bad_certificate, "the AS's own certificate: ", identity.flaw);
  const Instant start = std::max(identity.certificate.not_before(), identity.authority.not_before());
  const Instant end = std::min(identity.certificate.not_after(), identity.authority.not_after());
  if (now >= start && now < end) return {};
  return fail(cause::bad_certificate, "the AS's own certificate is valid only from ", format_time(start),
              " to ", format_time(end), "; `sesamectl maintain` renews it");
}

Result<krb::PaData> signed_reply(const crypto::Agreement& agreement, std::int64_t nonce,
                                 const Identity& identity, const crypto::Identity* rsa) {
  TRY_ASSIGN(own, der::decode<krb::PublicKeyInfo>(agreement.own_public_key));
  const Bytes info = der::encode(krb::KdcDhKeyInfo{own.key, nonce});
  const Bytes signed_info =
      rsa != nullptr
          ? crypto::sign_cms(rsa->key, rsa->certificate(), krb::kDhKeyType, info, rsa->intermediates())
          : crypto::sign_cms(identity.key, identity.certificate, krb::kDhKeyType, info);
  return krb::PaData{krb::kPaPkinitReply, der::encode_tagged(der::context(0), krb::DhReply{signed_info})};
}

// The finite field comes first, as every client has it.
Result<Bytes> acceptable_groups() {
  std::vector<Bytes> samples = crypto::sample_curve_keys();
  samples.insert(samples.begin(), crypto::sample_public_key());
  std::vector<der::Any> algorithms;
  for (const Bytes& sample : samples) {
    TRY_ASSIGN(key, der::decode<krb::PublicKeyInfo>(sample));
    algorithms.push_back(key.algorithm);
  }
  return der::encode(algorithms);
}

}  // namespace

Result<Identity> Identity::load(const Settings& settings) {
  TRY_ASSIGN(key, crypto::PrivateKey::load(settings.as.signing_key));
  TRY_ASSIGN(certificate, crypto::Certificate::load(settings.as.certificate));
  TRY_ASSIGN(authority, crypto::Certificate::load(settings.authority));
  TRY(certificate.check_key(key).within(quote(settings.as.signing_key)));
  TRY_ASSIGN(groups, acceptable_groups());
  Identity identity{std::move(key), std::move(certificate), std::move(authority), std::move(groups)};
  if (const auto checked = crypto::check_under_issuer(identity.certificate, identity.authority); !checked)
    identity.flaw = checked.error().message;
  Result<crypto::Identity> rsa = crypto::Identity::load(cat(settings.as.signing_key, ".rsa"));
  if (rsa.failed_with(cause::not_found)) return identity;
  TRY(rsa);
  identity.rsa = std::move(*rsa);
  return identity;
}

bool is_pkinit_offered(const PreauthContext& preauth) {
  const Parties& parties = preauth.parties;
  if (parties.is_anonymous()) return true;
  return (parties.cards.is_offered || !parties.state.certificates.empty()) &&
         !parties.is_for_password_change();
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
  TRY_ASSIGN(signer, check_signer(opened.signer, preauth));
  TRY_ASSIGN(pack, der::decode<krb::AuthPack>(opened.content));
  TRY(check_authenticator(pack.authenticator, preauth.exchange));
  const std::optional<ByteView>& token = pack.authenticator.freshness;
  if (token) TRY(check_freshness(*token, preauth));
  if (!pack.public_key) {
    return fail(cause::preauth_unsupported, "only Diffie-Hellman is supported, not key transport");
  }

  const crypto::Identity* rsa = rsa_identity_for(request, preauth);
  if (rsa == nullptr) TRY(check_own_certificate(preauth.identity, preauth.exchange.clock().now));

  const auto agreement = crypto::agree_with(pack.public_key->element);
  if (agreement.failed_with(cause::weak_group)) {
    preauth.exchange.hint({krb::kTdDhParameters, preauth.identity.dh_groups});
  }
  TRY(agreement);
  TRY_ASSIGN(key, key_from(agreement->shared.view(), preauth.exchange.body().value));
  TRY_ASSIGN(reply, signed_reply(*agreement, pack.authenticator.nonce, preauth.identity, rsa));
  return Proof{.reply_key = std::move(key),
               .padata = {reply},
               .time = pack.authenticator.time,
               .holds_until = signer.holds_until,
               .is_agreed_key = true,
               .indicator = pac::kPkinitIndicator,
               .card = std::move(signer.card),
               .is_fresh = token.has_value()};
}

krb::Key contribute(const krb::Key& share, Proof& proof) {
  proof.padata.push_back(
      {krb::kPaKeyContribution,
       der::encode(krb::seal(proof.reply_key, krb::Usage::key_contribution, share.wire()))});
  return share.combined(proof.reply_key, "PKINIT", "KEYEXCHANGE");
}

}  // namespace sesame::as
