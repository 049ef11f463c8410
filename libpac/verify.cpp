#include "libpac/verify.hpp"

#include <mutex>

#include "libbase/bounded_cache.hpp"
#include "libbase/causes/login.hpp"
#include "libbase/causes/pac.hpp"
#include "libbase/crypto/digest.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/der/define.hpp"
#include "libpac/authority.hpp"
#include "libpac/restrictions.hpp"
#include "libpac/revocation_list.hpp"

SESAME_DER_DEFINE(pac::TrustFilter);

namespace sesame::pac {
namespace {

bool is_named_by(const Signer& signer, const Signature& signature) {
  return signature.authority && signature.authority->directory_name &&
         same_bytes(signature.authority->directory_name->element, signer.authority_name) &&
         signature.certificate && signature.certificate->serial_number &&
         same_bytes(signature.certificate->serial_number->element, signer.certificate_serial);
}

// Returns the signer that signed or sealed the PAC. The PAC only points at one of the verifier's own signers,
// whose key fixes the algorithm.
Result<const Signer*> check_signature(const GeneralisedCertificate& certificate, const CommonContents& common,
                                      const std::vector<Signer>& signers, Instant now) {
  const auto made = [&](const Signer& signer, ByteView value) {
    return same_bytes(common.algorithm.bytes, signer.algorithm) &&
           signer.verifies(certificate.body.bytes, value);
  };
  if (std::ranges::any_of(signers, &Signer::seals)) {
    const auto seal = der::decode<Seal>(certificate.check.seal.value_or(der::Any()).element);
    if (!seal) return fail(cause::pac_protection, "the PAC is not sealed, as this mechanism's must be");
    const auto sealer = std::ranges::find_if(
        signers, [&](const Signer& known) { return known.seals && made(known, seal->value); });
    if (sealer == signers.end())
      return fail(cause::pac_protection, "the PAC was altered, or sealed for another PVF");
    return &*sealer;
  }

  const auto& signature = certificate.check.signature;
  if (!signature) return fail(cause::pac_protection, "the PAC is not signed");
  const auto signer =
      std::ranges::find_if(signers, [&](const Signer& known) { return is_named_by(known, *signature); });
  if (signer == signers.end() || now >= signer->trusted_until) {
    return fail(cause::untrusted_signer, "the PAC's signer, which calls itself ",
                quote(issuer_in_words(common).value_or("")), ", is not trusted here");
  }
  if (made(*signer, signature->value)) return &*signer;
  return fail(cause::untrusted_signer, "the PAC's signature was not made by the trusted signer ",
              quote(signer->name));
}

// A signer speaks only in its own name, and only for its own domain.
Result<> check_issuer(const CommonContents& common, const Claims& claims, const Signer& signer) {
  const auto& directory_name = common.issuer.directory_name;
  const bool is_issuer = directory_name ? crypto::same_name(directory_name->element, signer.subject_name)
                                        : text_in(common.issuer) == signer.name;
  if (!is_issuer || claims.issuer_domain != signer.realm) {
    return fail(cause::untrusted_signer, quote(signer.name),
                " signed the PAC in the name of another issuer or domain");
  }
  return {};
}

// Checks the PAC's times, and returns when it stops being valid. Clock skew excuses a PAC that is early,
// never one that is late.
Result<Instant> check_times(const Validity& validity, const PacContents& pac,
                            const PresentationContext& presentation) {
  const Instant now = presentation.now;
  if (now + presentation.clock_skew < validity.not_before) {
    return fail(cause::pac_not_yet_valid, "the PAC is not valid until ", format_time(validity.not_before));
  }
  if (now >= validity.not_after) {
    return fail(cause::pac_expired, "the PAC expired at ", format_time(validity.not_after));
  }
  if (!pac.periods) return validity.not_after;
  for (const TimePeriod& period : *pac.periods) {
    const Instant end = std::min(period.end.value_or(validity.not_after), validity.not_after);
    if (now >= period.start.value_or(now) && now < end) return end;
  }
  return fail(cause::pac_outside_period, "the time is outside every period in which the PAC is valid");
}

// An access identity is a name within its issuer's domain, so an @ in it is escaped (RFC 1964 §2.1.1).
Result<> check_own_name(std::string_view name, std::string_view domain) {
  for (std::size_t i = 0; i < name.size(); ++i) {
    const bool is_escape = name[i] == '\\';
    if (is_escape) ++i;
    if (is_escape ? i == name.size() : name[i] == '@') {
      return fail(cause::pac_attributes, "the PAS of ", quote(domain), " cannot speak for the name ",
                  quote(name));
    }
  }
  return {};
}

Result<> admit(const TrustFilter& trust_filter, Claims& claims) {
  Privileges& privileges = claims.privileges;
  TRY(trust_filter.check_name(join(privileges.access_identity), claims.issuer_domain));
  const auto keep = [&](Names& values, const Names& listed) {
    for (const std::string& value : values) {
      if (value.find('@') != std::string::npos && !has_name(listed, value))
        claims.passed_over.add("another authority's value ", quote(value));
    }
    std::erase_if(values, [&](const std::string& value) { return std::ranges::count(listed, value) == 0; });
  };
  keep(privileges.groups, trust_filter.groups);
  keep(privileges.primary_group, trust_filter.groups);
  keep(privileges.role, trust_filter.roles);
  privileges.defined.clear();
  return {};
}

// Annex E only names this kind of PAC, so it gets the narrowest meaning that its name can have.
Result<> confine_to_initiator(Verdict& verdict, const Presenter& presenter, const Target& target) {
  if (!verdict.is_from_owner) {
    return fail(cause::pac_wrong_presenter, "only its owner may present an initiatorOnlyPAC, and ",
                quote(presenter.name), " is not that");
  }
  if (verdict.acceptor_role == AcceptorRole::delegate_only) {
    return fail(cause::pac_wrong_target, quote(target.name),
                " may only pass the PAC on, and an initiatorOnlyPAC cannot be passed on");
  }
  verdict.acceptor_role = AcceptorRole::target;
  return {};
}

// Verifies one key's signatures, and remembers the good ones, as a PAC is presented many times. Everything
// else about a PAC, including its revocation and whether its signer is still trusted, is checked each time.
// Any thread may call it.
class SignatureChecker {
 public:
  explicit SignatureChecker(crypto::PublicKey key) : key_(std::move(key)) {}

  bool verify(ByteView body, ByteView signature) {
    const crypto::Sha256 both = crypto::sha256({crypto::sha256({signature}), body});
    if (const std::scoped_lock lock(mutex_); valid_signatures_.find(text_of(both)) != nullptr) return true;
    if (!key_.verify(body, signature)) return false;
    const std::scoped_lock lock(mutex_);
    return valid_signatures_.put(text_of(both), true);
  }

 private:
  static constexpr std::size_t kMaxRemembered = 16384;

  crypto::PublicKey key_;
  std::mutex mutex_;
  BoundedCache<bool> valid_signatures_{kMaxRemembered};
};

}  // namespace

Result<> TrustFilter::check_name(const std::string& name, std::string_view domain) const {
  if (names.empty() || std::ranges::count(names, name) > 0) return {};
  return fail(cause::untrusted_domain, "the trust with ", quote(domain), " does not list the name ",
              quote(name));
}

Result<Signer> Signer::of(std::string realm, std::string name, const crypto::Certificate& certificate) {
  TRY_ASSIGN(key, certificate.public_key());
  Signer signer{std::move(realm),
                std::move(name),
                to_bytes(key.algorithm()),
                [checker = std::make_shared<SignatureChecker>(key)](ByteView body, ByteView value) {
                  return checker->verify(body, value);
                },
                certificate.issuer_name(),
                certificate.serial_number(),
                certificate.not_after()};
  signer.subject_name = certificate.subject_name();
  return signer;
}

Result<Verdict> check_use(const PacContents& contents, const Claims& claims, Presenter presenter,
                          const Target& target, bool has_legacy_signer) {
  // Another domain's KDS can put any PPID that it has seen into its own users' tickets.
  if (presenter.realm != claims.issuer_domain) presenter.ppid.reset();
  TRY_ASSIGN(verdict, check_protection(contents, claims.owner(), presenter, target,
                                       {claims.issuer_domain, has_legacy_signer}));
  if (claims.is_initiator_only) TRY(confine_to_initiator(verdict, presenter, target));
  TRY(check_restrictions(claims.privileges.mandatory_restrictions, target));
  return verdict;
}

std::optional<Target> VerifiedPac::as_foreign_issuer_knows(const Target& target) const {
  if (!is_foreign_) return std::nullopt;
  return Target{target.name, {}, target.understands, target.aliases};
}

Result<VerifiedPac> VerifiedPac::authenticate(const GeneralisedCertificate& certificate,
                                              const std::vector<Signer>& signers,
                                              const PresentationContext& presentation) {
  TRY_ASSIGN(contents, contents_of(certificate));
  const CommonContents& common = certificate.body.value.normal.value().common;
  TRY_ASSIGN(signer, check_signature(certificate, common, signers, presentation.now));
  TRY_ASSIGN(expires, check_times(common.validity, *contents, presentation));
  TRY_ASSIGN(claims, Claims::of(certificate));
  TRY(check_issuer(common, claims, *signer));
  TRY_ASSIGN(standing, PacStanding::of(certificate, claims.privileges));
  if (standing && signer->revocations) TRY(signer->revocations->check_pac(*standing));
  TRY(check_own_name(join(claims.privileges.access_identity), signer->realm));
  if (signer->trust_filter) TRY(admit(*signer->trust_filter, claims));

  VerifiedPac verified;
  verified.claims_ = std::move(claims);
  verified.standing_ = std::move(standing);
  verified.is_foreign_ = signer->trust_filter != nullptr;
  verified.has_legacy_signer_ = signer->is_legacy;
  verified.expires_ = expires;
  if (contents->restrictions) {
    const std::optional<Target> foreign = verified.as_foreign_issuer_knows(presentation.target);
    keep_restrictions_for(foreign ? *foreign : presentation.target, *contents, verified.claims_);
  }
  return verified;
}

Result<VerifiedPac> VerifiedPac::verify(const GeneralisedCertificate& certificate,
                                        const std::vector<Signer>& signers,
                                        const PresentationContext& presentation) {
  TRY_ASSIGN(verified, authenticate(certificate, signers, presentation));
  TRY_ASSIGN(contents, contents_of(certificate));
  const std::optional<Target> foreign = verified.as_foreign_issuer_knows(presentation.target);
  const Target& target = foreign ? *foreign : presentation.target;
  TRY_ASSIGN(verdict, check_use(*contents, verified.claims_, presentation.presenter, target,
                                verified.has_legacy_signer_));
  verified.verdict_ = std::move(verdict);
  return verified;
}

}  // namespace sesame::pac
