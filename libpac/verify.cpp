#include "libpac/verify.hpp"

namespace sesame::pac {
namespace {

bool is_named_by(const Signer& signer, const Signature& signature) {
  return signature.authority && signature.authority->directory_name &&
         same_bytes(signature.authority->directory_name->element, signer.authority_name) &&
         signature.certificate && signature.certificate->serial_number &&
         same_bytes(signature.certificate->serial_number->element, signer.certificate_serial);
}

// The PAC only points at one of the verifier's own signers, whose key fixes the algorithm.
Result<const Signer*> check_signature(const GeneralisedCertificate& certificate, const CommonContents& common,
                                      const std::vector<Signer>& signers, Instant now) {
  const auto& signature = certificate.check.signature;
  if (!signature) return fail(Cause::pac_protection, "the PAC is not signed");
  TRY_ASSIGN(issuer, text_in(common.issuer));
  const auto signer =
      std::ranges::find_if(signers, [&](const Signer& known) { return is_named_by(known, *signature); });
  if (signer == signers.end() || now >= signer->trusted_until) {
    return fail(Cause::untrusted_signer, "the PAC's signer, which calls itself ", quote(issuer),
                ", is not trusted here");
  }
  if (!same_bytes(common.algorithm.bytes, signer->key.algorithm()) ||
      !signer->key.verify(certificate.body.bytes, signature->value)) {
    return fail(Cause::untrusted_signer, "the PAC's signature was not made by the trusted signer ",
                quote(signer->name));
  }
  if (issuer != signer->name || !common.issuer_domain ||
      text_in(*common.issuer_domain).value_or("") != signer->realm) {
    return fail(Cause::untrusted_signer, quote(signer->name),
                " signed a PAC in the name of another issuer or domain");
  }
  return &*signer;
}

// Skew excuses a PAC that is early, never one that is late. Returns when the PAC stops being valid.
Result<Instant> check_times(const Validity& validity, const PacContents& pac, const Occasion& occasion) {
  const Instant now = occasion.now;
  if (now + occasion.clock_skew < validity.not_before) {
    return fail(Cause::pac_not_yet_valid, "the PAC is not valid until ", format_time(validity.not_before));
  }
  if (now >= validity.not_after) {
    return fail(Cause::pac_expired, "the PAC expired at ", format_time(validity.not_after));
  }
  if (!pac.periods) return validity.not_after;
  for (const TimePeriod& period : *pac.periods) {
    const Instant end = std::min(period.end.value_or(validity.not_after), validity.not_after);
    if (now >= period.start.value_or(now) && now < end) return end;
  }
  return fail(Cause::pac_outside_period, "the time is outside every period in which the PAC is valid");
}

// ECMA-235 §9.3.3.5: an application must understand a mandatory restriction, and none can say that it does.
Result<> check_restrictions(const PacContents& pac) {
  const auto is_mandatory = [](const Restriction& restriction) {
    return restriction.type != RestrictionType::optional;
  };
  if (pac.restrictions && std::ranges::any_of(*pac.restrictions, is_mandatory)) {
    return fail(Cause::pac_restricted,
                "the PAC has a mandatory restriction that the target does not understand");
  }
  return {};
}

}  // namespace

Result<Signer> Signer::of(std::string realm, std::string name, const crypto::Certificate& certificate) {
  TRY_ASSIGN(key, certificate.public_key());
  return Signer{std::move(realm),
                std::move(name),
                std::move(key),
                certificate.issuer_name(),
                certificate.serial_number(),
                certificate.not_after()};
}

Result<VerifiedPac> VerifiedPac::verify(const GeneralisedCertificate& certificate,
                                        const std::vector<Signer>& signers, const Occasion& occasion) {
  TRY_ASSIGN(contents, contents_of(certificate));
  const CommonContents& common = certificate.body.value.normal.value().common;
  TRY_ASSIGN(signer, check_signature(certificate, common, signers, occasion.now));
  TRY_ASSIGN(expires, check_times(common.validity, *contents, occasion));
  TRY(check_restrictions(*contents));
  TRY_ASSIGN(privileges, PrivilegeReader::read(*contents));

  // Another domain's KDS can put any PPID that it has seen into its own users' tickets.
  Presenter presenter = occasion.presenter;
  if (presenter.realm != signer->realm) presenter.ppid.reset();
  const std::string owner =
      privileges.access_identity.empty() ? "" : cat(privileges.access_identity.front(), "@", signer->realm);
  TRY_ASSIGN(standing, check_protection(*contents, owner, presenter, occasion.target));

  VerifiedPac verified;
  verified.privileges_ = std::move(privileges);
  verified.issuer_domain_ = signer->realm;
  verified.serial_number_ = common.serial_number;
  verified.expires_ = expires;
  verified.standing_ = standing;
  return verified;
}

}  // namespace sesame::pac
