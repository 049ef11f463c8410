#include "libtoken/ecma/certified.hpp"

#include "libbase/causes/login.hpp"
#include "libbase/crypto/directory_name.hpp"
#include "libbase/der/codec.hpp"
#include "libtoken/ecma/directory_names.hpp"

namespace sesame::ecma {
namespace {

struct ReservedName {
  std::string_view service;
  std::string_view common_name;
  std::string_view title;
};

// The rows are in the order of the enumeration Part.
constexpr std::array<ReservedName, 5> kReservedNames{{
    {"", "", "a user or service"},
    {"krbtgt", "SesameAS.", "the AS"},
    {"kds", "SesameKDS.", "the KDS"},
    {"pas", "SesamePAS.", "the PAS"},
    {"pvf", "pvf.", "a PVF"},
}};

// The domain itself plays no part, and has no key. Its principal is one that no account can be given.
constexpr std::string_view kDomainCommonName = "SesameDomain.";

krb::Principal principal_of_domain(const std::string& realm) {
  return {{"WELLKNOWN", "SesameDomain"}, realm};
}

// Returns the principal for which a common name is reserved, if it is. Only a PVF's does not give its realm.
std::optional<krb::Principal> reserved_for(const std::string& common_name, const std::string& realm) {
  if (common_name.starts_with(kDomainCommonName))
    return principal_of_domain(common_name.substr(kDomainCommonName.size()));
  for (const ReservedName& reserved : std::span(kReservedNames).subspan(1)) {
    if (!common_name.starts_with(reserved.common_name)) continue;
    const std::string rest = common_name.substr(reserved.common_name.size());
    return &reserved == &kReservedNames.back() ? krb::Principal::pvf(rest, realm)
                                               : krb::Principal{{std::string(reserved.service), rest}, rest};
  }
  return std::nullopt;
}

// X.500 names are compared without their case, so "PVF.box" is as reserved as "pvf.box".
bool begins_as_reserved(std::string_view common_name) {
  const std::string folded = ascii_lower(common_name);
  const auto begins_with = [&](std::string_view prefix) { return folded.starts_with(ascii_lower(prefix)); };
  return begins_with(kDomainCommonName) ||
         std::ranges::any_of(std::span(kReservedNames).subspan(1), begins_with, &ReservedName::common_name);
}

// The common name is either as the domain's authority would write it, or is the principal's Kerberos name.
Result<krb::Principal> principal_with_subject(const WrittenName& subject, const std::string& default_realm) {
  std::string common_name;
  std::optional<std::string> organisation;
  for (const auto& [keyword, value] : subject)
    (keyword == "O" ? organisation.emplace() : common_name) = value;
  const std::string realm = organisation.value_or(default_realm);
  const std::optional<krb::Principal> reserved = reserved_for(common_name, realm);
  TRY_ASSIGN(principal,
             krb::Principal::parse(reserved ? reserved->text() : common_name, reserved ? "" : realm));
  if (spells_directory_name(principal))
    return fail(cause::bad_name, "its common name is itself a directory name; give that name alone");
  const bool is_of_its_realm = principal.realm == organisation.value_or(principal.realm);
  const bool is_server = part_of(principal) != Part::user;
  const bool is_as_certified = (reserved || !is_server) && common_name == common_name_of(principal);
  const bool is_kerberos_name = common_name == principal.name() || common_name == principal.text();
  if (!is_of_its_realm || !(is_as_certified || is_kerberos_name)) {
    return fail(cause::bad_name, "it is not how ", quote(principal.text()),
                " is named, which is by CN=", printable(common_name_of(principal)),
                " and O=", printable(principal.realm));
  }
  return principal;
}

bool is_of_organisation(const crypto::Certificate& certificate, std::string_view realm) {
  constexpr std::size_t kMaxOrganisationSize = 64;  // RFC 5280 annex A
  const auto components = crypto::components_of(certificate.subject_name());
  return components && !components->empty() && components->front().type == "O" &&
         components->front().value == realm.substr(0, kMaxOrganisationSize);
}

}  // namespace

Part part_of(const krb::Principal& name) {
  for (std::size_t i = 1; i < kReservedNames.size(); ++i) {
    if (name.components.size() > 1 && name.components.front() == kReservedNames.at(i).service)
      return static_cast<Part>(i);
  }
  return Part::user;
}

krb::Principal kds_of(const std::string& realm) {
  return {{"kds", realm}, realm};
}

// An account whose name begins like a reserved one gets a backslash in front, which a principal's text
// ignores. Its certificate would otherwise have the subject of one of the domain's servers.
std::string common_name_of(const krb::Principal& name) {
  if (name == principal_of_domain(name.realm)) return cat(kDomainCommonName, name.realm);
  const Part part = part_of(name);
  if (part == Part::user) return cat(begins_as_reserved(name.name()) ? "\\" : "", name.name());
  return cat(kReservedNames.at(static_cast<std::size_t>(part)).common_name, name.components.at(1));
}

Result<krb::Principal> principal_named(std::string_view directory_name, const std::string& default_realm) {
  // This is how such a principal is displayed, and the way to name one of another realm.
  if (auto in_full = krb::Principal::parse(directory_name, ""); in_full && spells_directory_name(*in_full))
    return in_full;
  TRY_ASSIGN(name, parse_directory_name(directory_name));
  if (is_certificate_subject(name))
    return principal_with_subject(name, default_realm).within(quote(directory_name));
  for (const auto& [keyword, value] : name) {
    if (keyword != "CN" || !reserved_for(value, default_realm)) continue;
    return fail(cause::bad_name, quote(directory_name),
                " has a reserved common name, which may be followed only by its realm as O");
  }
  return principal_spelled_as(name, default_realm);
}

Result<std::vector<krb::Principal>> names_in(const crypto::Certificate& certificate) {
  std::vector<krb::Principal> names;
  for (const Bytes& encoded : certificate.kerberos_names()) {
    TRY_ASSIGN(name, der::decode<krb::CertifiedName>(encoded).with_cause(cause::bad_certificate));
    names.push_back(krb::Principal::of(name.name, name.realm));
  }
  if (names.empty()) {
    return fail(cause::bad_certificate, "the certificate of ", quote(certificate.subject_text()),
                " has no Kerberos name");
  }
  return names;
}

// The CRL comes from a revocation feed that is known to be fresh. It is therefore the newest CRL that exists,
// and is accepted however old it is.
DomainTrust::DomainTrust(std::string realm, const crypto::Certificate& authority,
                         std::optional<crypto::Crl> crl)
    : realm_(std::move(realm)),
      trust_({authority}, crl ? std::vector{std::move(*crl)} : std::vector<crypto::Crl>(),
             crypto::StaleLists::tolerate),
      stamp_(crypto::sha256({authority.fingerprint(), this->crl()})) {}

Result<DomainTrust> DomainTrust::with_crl(ByteView crl) const {
  if (crl.empty()) return *this;
  TRY_ASSIGN(list, crypto::Crl::from_der(crl));
  if (!list.is_signed_by(authority()))
    return fail(cause::bad_certificate, "the CRL is not signed by the authority of ", quote(realm_));
  // Lists are ordered by number, as one that a wrong clock dated is followed by one with an earlier date.
  if (!trust_.lists().empty() && list.number() < trust_.lists().front().number()) return *this;
  return DomainTrust(realm_, authority(), std::move(list));
}

Bytes DomainTrust::crl() const {
  return trust_.lists().empty() ? Bytes() : trust_.lists().front().to_der();
}

Result<Certified> DomainTrust::check(ByteView certificate, Part part, crypto::KeyUsage usage,
                                     Instant now) const {
  TRY_ASSIGN(leaf, crypto::Certificate::from_der(certificate).with_cause(cause::bad_certificate));
  TRY_ASSIGN(path, trust_.check(leaf, {}, usage, now));
  TRY_ASSIGN(names, names_in(leaf));
  krb::Principal name = std::move(names.front());
  names.erase(names.begin());
  if (name.realm != realm_ || part_of(name) != part ||
      (part != Part::user && name.components.back() != realm_)) {
    return fail(cause::wrong_certificate, "the certificate of ", quote(name.text()), " is not for ",
                kReservedNames.at(static_cast<std::size_t>(part)).title, " of ", quote(realm_));
  }
  // A key block's `hashedName` is a hash of the subject, so one domain must not be able to certify a subject
  // of another.
  if ((part == Part::user || part == Part::kds) && !is_of_organisation(leaf, realm_)) {
    return fail(cause::wrong_certificate, "the subject ", quote(leaf.subject_text()),
                " is not of the organisation ", quote(realm_));
  }
  return Certified{std::move(leaf), std::move(name), std::move(names), path.not_after()};
}

}  // namespace sesame::ecma
