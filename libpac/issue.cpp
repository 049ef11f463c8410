#include "libpac/issue.hpp"

#include "libbase/crypto/digest.hpp"

namespace sesame::pac {
namespace {

Method qualification(MethodKind kind, const Acceptors& acceptors, AttributeMaker& maker) {
  std::vector<MethodParameter> parameters;
  parameters.reserve(acceptors.names.size() + acceptors.trust_groups.size());
  for (const std::string& name : acceptors.names)
    parameters.push_back({.attribute = maker.name(kAcceptorName, name)});
  for (const std::string& name : acceptors.trust_groups)
    parameters.push_back({.attribute = maker.name(kTrustGroup, name)});
  return {{kind}, std::move(parameters)};
}

// Makes the PAC's one method group, which admits the holder by who she is, and her delegates by the control
// value. The group always has a target qualification, even one that names nobody, as a group without any is
// valid everywhere.
MethodGroup methods_for(const PacSpec& spec, AttributeMaker& maker) {
  MethodGroup methods;
  methods.reserve(2 + kControlKinds.size());
  methods.push_back(
      {{MethodKind::pp_qualification}, std::vector<MethodParameter>{{.attribute = spec.holder}}});
  if (!spec.control_value.empty()) {
    const ProtectionValue value{maker.keep(to_bytes(crypto::sha256({spec.control_value}))),
                                AlgorithmIdentifier{kSha256}};
    methods.push_back({{MethodKind::control_protection_values}, std::vector<MethodParameter>{{value}}});
  }
  for (const ControlKind& kind : kControlKinds) {
    const Acceptors& acceptors = spec.controls.*kind.acceptors;
    if (!acceptors.empty() || kind.method == MethodKind::target_qualification) {
      methods.push_back(qualification(kind.method, acceptors, maker));
    }
  }
  return methods;
}

Result<> check_counts(const PacSpec& spec) {
  const Privileges& privileges = spec.privileges;
  std::size_t most =
      std::max({privileges.groups.size(), privileges.defined.size() + kAttributeKinds.size(),
                privileges.mandatory_restrictions.size() + privileges.optional_restrictions.size()});
  for (const ControlKind& kind : kControlKinds) {
    const Acceptors& acceptors = spec.controls.*kind.acceptors;
    most = std::max(most, acceptors.names.size() + acceptors.trust_groups.size());
  }
  if (most <= der::kMaxItems) return {};
  return fail(cause::limit_exceeded, "a PAC holds at most ", der::kMaxItems,
              " groups, and as many of anything else");
}

}  // namespace

Result<PacContents> contents_for(const PacSpec& spec, AttributeMaker& maker) {
  TRY(check_counts(spec));
  PacContents contents{.protection = std::vector<MethodGroup>()};
  contents.protection.value().push_back(methods_for(spec, maker));
  TRY(write_privileges(spec.privileges, maker, contents));
  if (!spec.periods.empty()) contents.periods = spec.periods;

  Attributes miscellaneous = std::exchange(contents.miscellaneous, std::nullopt).value_or(Attributes());
  if (!spec.subject.empty()) miscellaneous.push_back(maker.octets(kSubjectType, spec.subject));
  if (!spec.revocations_seen.empty())
    miscellaneous.push_back(maker.octets(kRevocationsSeenType, spec.revocations_seen));
  if (spec.controls.allow_delegation())
    miscellaneous.push_back(maker.octets(kModeType, bytes_of(name_of(spec.controls.mode))));
  if (!spec.indicators.empty())
    miscellaneous.push_back(maker.octets(kIndicatorsType, bytes_of(join(spec.indicators, ","))));
  if (spec.is_forwarded) miscellaneous.push_back(maker.octets(kForwardedType, bytes_of("yes")));
  if (!miscellaneous.empty()) contents.miscellaneous = std::move(miscellaneous);

  if (spec.link) {
    Attributes link{maker.octets(kNextType, bytes_of(spec.link->next))};
    if (!spec.link->previous.empty()) link.push_back(maker.octets(kPreviousType, spec.link->previous));
    contents.trace_link = std::move(link);
  }
  return contents;
}

Issuer::Issuer(std::string realm, std::string name, Protector protector)
    : realm_(std::move(realm)), name_(std::move(name)), protector_(std::move(protector)) {
  if (const auto& certificate = protector_.certificate) {
    authority_name_ = certificate->issuer_name();
    certificate_serial_ = certificate->serial_number();
  }
}

Result<Issuer> Issuer::create(std::string realm, std::string name, crypto::PrivateKey key,
                              const crypto::Certificate& certificate) {
  TRY(certificate.check_key(key));
  Bytes algorithm = to_bytes(key.public_key().algorithm());
  const auto sign = [key = std::move(key)](ByteView body) { return key.sign(body); };
  return Issuer(std::move(realm), std::move(name), {std::move(algorithm), sign, certificate});
}

Result<Bytes> Issuer::issue(const PacSpec& spec) const {
  AttributeMaker maker;
  TRY_ASSIGN(contents, contents_for(spec, maker));
  return sign(std::move(contents), spec.serial_number, spec.validity);
}

Result<Bytes> Issuer::sign(PacContents contents, std::int64_t serial_number, const Validity& validity) const {
  TRY(der::UtcTime::check(validity.not_after).within("the PAC's expiry"));
  const CommonContents common{.issuer_domain = identifier_of(realm_),
                              .issuer = identifier_of(name_),
                              .serial_number = serial_number,
                              .created = validity.not_before,
                              .validity = validity,
                              .algorithm = {protector_.algorithm}};
  const Bytes body = der::encode(CertificateBody{.normal = NormalBody{common, {.pac = std::move(contents)}}});
  if (body.size() > kMaxPacSize) {
    return fail(cause::limit_exceeded, "the PAC would be ", body.size(), " bytes (limit ", kMaxPacSize, ")");
  }
  TRY_ASSIGN(value, protector_.protect(body));  // SESAME §4.1.1.3
  if (!protector_.certificate)
    return der::encode(GeneralisedCertificate{{body}, {.seal = der::Any{der::encode(Seal{value})}}});
  const Signature signature{.value = value,
                            .authority = Identifier{.directory_name = der::Any{authority_name_}},
                            .certificate = SignerCertificate{.serial_number = der::Any{certificate_serial_}}};
  return der::encode(GeneralisedCertificate{{body}, {.signature = signature}});
}

}  // namespace sesame::pac
