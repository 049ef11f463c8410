#include "libpac/issue.hpp"

namespace sesame::pac {
namespace {

Method target_qualification(const Terms& terms, AttributeMaker& maker) {
  std::vector<MethodParameter> parameters;
  parameters.reserve(terms.targets.size() + terms.trust_groups.size());
  for (const std::string& name : terms.targets) {
    parameters.push_back({.attribute = maker.name(kAcceptorName, name)});
  }
  for (const std::string& name : terms.trust_groups) {
    parameters.push_back({.attribute = maker.name(kTrustGroup, name)});
  }
  if (parameters.empty()) parameters.push_back({.attribute = maker.name(kTrustGroup, kUniversalTrustGroup)});
  return {{MethodKind::target_qualification}, std::move(parameters)};
}

}  // namespace

Issuer::Issuer(std::string realm, std::string name, crypto::PrivateKey key,
               const crypto::Certificate& certificate)
    : realm_(std::move(realm)),
      name_(std::move(name)),
      key_(std::move(key)),
      authority_name_(certificate.issuer_name()),
      certificate_serial_(certificate.serial_number()) {}

Result<Issuer> Issuer::create(std::string realm, std::string name, crypto::PrivateKey key,
                              const crypto::Certificate& certificate) {
  TRY(certificate.check_key(key));
  return Issuer(std::move(realm), std::move(name), std::move(key), certificate);
}

Result<Bytes> Issuer::issue(const Terms& terms) const {
  if (std::max(terms.privileges.groups.size(), terms.targets.size() + terms.trust_groups.size()) >
      der::kMostItems) {
    return fail(Cause::limit_exceeded, "a PAC holds at most ", der::kMostItems,
                " groups, and as many targets");
  }
  AttributeMaker maker;
  PacContents contents;
  write_privileges(terms.privileges, maker, contents);
  const Method holder{{MethodKind::pp_qualification},
                      std::vector<MethodParameter>{{.attribute = terms.holder}}};
  contents.protection.emplace().push_back({holder, target_qualification(terms, maker)});
  return sign(contents, terms.serial_number, terms.validity);
}

Result<Bytes> Issuer::sign(const PacContents& contents, std::int64_t serial_number,
                           const Validity& validity) const {
  TRY(der::UtcTime::check(validity.not_after).within("the PAC's expiry"));
  const CommonContents common{.issuer_domain = identifier_of(realm_),
                              .issuer = identifier_of(name_),
                              .serial_number = serial_number,
                              .created = validity.not_before,
                              .validity = validity,
                              .algorithm = {key_.public_key().algorithm()}};
  const Bytes body = der::encode(CertificateBody{.normal = NormalBody{common, {.pac = contents}}});
  if (body.size() > kLargestPac) {
    return fail(Cause::limit_exceeded, "the PAC would be ", body.size(), " bytes (limit ", kLargestPac, ")");
  }
  const Bytes value = key_.sign(body);  // SESAME §4.1.1.3
  const Signature signature{.value = value,
                            .authority = Identifier{.directory_name = der::Any{authority_name_}},
                            .certificate = SignerCertificate{.serial_number = der::Any{certificate_serial_}}};
  return der::encode(GeneralisedCertificate{{body}, {.signature = signature}});
}

}  // namespace sesame::pac
