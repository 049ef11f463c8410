// The certificate types of ECMA-219, as ECMA-235 annex E and SESAME A.1 give them. See schemas/Pac.asn1.
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame::pac {

using der::Field;
using der::kUntagged;

struct AlgorithmIdentifier {
  der::Oid algorithm;
  std::optional<der::Any> parameters;

  bool operator==(const AlgorithmIdentifier&) const = default;

  static constexpr auto schema() {
    using T = AlgorithmIdentifier;
    return der::sequence("AlgorithmIdentifier", Field<kUntagged, &T::algorithm>{"algorithm"},
                         Field<kUntagged, &T::parameters>{"parameters"});
  }
};

struct Identifier {
  std::optional<der::Oid> object_id;
  std::optional<der::Any> directory_name;
  std::optional<std::string_view> printable_name;
  std::optional<ByteView> octets;
  std::optional<std::int64_t> integer;
  std::optional<ByteView> bits;
  std::optional<der::Any> paired_name;

  static constexpr auto schema() {
    using T = Identifier;
    return der::choice("Identifier", Field<0, &T::object_id>{"objectId"},
                       Field<1, &T::directory_name>{"directoryName"},
                       Field<2, &T::printable_name, der::PrintableString>{"printableName"},
                       Field<3, &T::octets>{"octets"}, Field<4, &T::integer>{"intVal"},
                       Field<5, &T::bits, der::BitString>{"bits"}, Field<6, &T::paired_name>{"pairedName"});
  }
};

struct SecurityValue {
  std::optional<der::Any> directory_name;
  std::optional<std::string_view> printable_name;
  std::optional<ByteView> octets;
  std::optional<std::int64_t> integer;
  std::optional<ByteView> bits;
  std::optional<der::Any> any;

  static constexpr auto schema() {
    using T = SecurityValue;
    return der::choice("SecurityValue", Field<0, &T::directory_name>{"directoryName"},
                       Field<1, &T::printable_name, der::PrintableString>{"printableName"},
                       Field<2, &T::octets>{"octets"}, Field<3, &T::integer>{"intVal"},
                       Field<4, &T::bits, der::BitString>{"bits"}, Field<5, &T::any>{"any"});
  }
};

struct AttributeValue {
  std::optional<Identifier> defining_authority;
  SecurityValue value;

  static constexpr auto schema() {
    using T = AttributeValue;
    return der::sequence("AttributeValue", Field<0, &T::defining_authority>{"definingAuthority"},
                         Field<1, &T::value>{"securityValue"});
  }
};

struct SecurityAttribute {
  Identifier type;
  std::vector<AttributeValue> values;

  static constexpr auto schema() {
    using T = SecurityAttribute;
    return der::sequence("SecurityAttribute", Field<kUntagged, &T::type>{"attributeType"},
                         Field<kUntagged, &T::values, der::SetOf>{"attributeValue"});
  }
};

using Attributes = std::vector<SecurityAttribute>;

struct ProtectionValue {
  ByteView value;
  std::optional<AlgorithmIdentifier> algorithm;

  static constexpr auto schema() {
    using T = ProtectionValue;
    return der::sequence("PValue", Field<0, &T::value, der::BitString>{"pv"},
                         Field<1, &T::algorithm>{"algorithmIdentifier"});
  }
};

struct MethodParameter {
  std::optional<ProtectionValue> protection_value;
  std::optional<SecurityAttribute> attribute;

  static constexpr auto schema() {
    using T = MethodParameter;
    return der::choice("Mparm", Field<0, &T::protection_value>{"pValue"},
                       Field<1, &T::attribute>{"securityAttribute"});
  }
};

enum class MethodKind : std::uint8_t {
  control_protection_values = 1,
  pp_qualification = 2,
  target_qualification = 3,
  delegate_target_qualification = 4,
  delegate_only_qualification = 5,  // Ours, for the delegateOnly control of ECMA-235 §9.2.
};

struct MethodId {
  std::optional<MethodKind> predefined;

  static constexpr auto schema() {
    return der::choice("MethodId", Field<0, &MethodId::predefined>{"predefinedMethod"});
  }
};

struct Method {
  MethodId id;
  std::optional<std::vector<MethodParameter>> parameters;

  static constexpr auto schema() {
    using T = Method;
    return der::sequence("Method", Field<0, &T::id>{"methodId"}, Field<1, &T::parameters>{"methodParams"});
  }
};

using MethodGroup = std::vector<Method>;

enum class RestrictionType : std::uint8_t { mandatory = 1, optional = 2 };

struct RestrictionDefinition {
  std::optional<der::Any> hashed_external;
  std::optional<der::Any> signed_external;
  std::optional<der::Any> certified_external;
  std::optional<ByteView> included;

  static constexpr auto schema() {
    using T = RestrictionDefinition;
    return der::choice("HowDefined", Field<0, &T::hashed_external>{"hashedExternal"},
                       Field<1, &T::signed_external>{"signedExternal"},
                       Field<2, &T::certified_external>{"certExternal"},
                       Field<3, &T::included, der::BitString>{"included"});
  }
};

struct Restriction {
  RestrictionDefinition how_defined;
  std::optional<AlgorithmIdentifier> algorithm;
  std::optional<RestrictionType> type;
  std::optional<Attributes> targets;

  static constexpr auto schema() {
    using T = Restriction;
    return der::sequence("Restriction", Field<0, &T::how_defined>{"howDefined"},
                         Field<1, &T::algorithm>{"algId"},
                         Field<2, &T::type, der::Default<RestrictionType::mandatory>>{"type"},
                         Field<3, &T::targets>{"targets"});
  }
};

struct TimePeriod {
  std::optional<Instant> start;
  std::optional<Instant> end;

  bool operator==(const TimePeriod&) const = default;

  static constexpr auto schema() {
    using T = TimePeriod;
    return der::sequence("TimePeriod", Field<0, &T::start, der::UtcTime>{"startTime"},
                         Field<1, &T::end, der::UtcTime>{"endTime"});
  }
};

enum class PacType : std::uint8_t { primary_principal = 1, tempered = 2, untempered = 3 };

struct PacContents {
  std::optional<std::int32_t> version;
  std::optional<der::Any> history;
  std::optional<std::vector<MethodGroup>> protection;
  std::optional<Attributes> trace_link;
  std::optional<PacType> type;
  Attributes privileges;
  std::optional<std::vector<Restriction>> restrictions;
  std::optional<Attributes> miscellaneous;
  std::optional<std::vector<TimePeriod>> periods;

  static constexpr auto schema() {
    using T = PacContents;
    return der::sequence("PACSpecificContents", Field<0, &T::version, der::Default<1>>{"pacSyntaxVersion"},
                         Field<1, &T::history>{"pacHistory"}, Field<2, &T::protection>{"protectionMethods"},
                         Field<3, &T::trace_link>{"traceLink"},
                         Field<4, &T::type, der::Default<PacType::untempered>>{"pacType"},
                         Field<5, &T::privileges>{"privileges"}, Field<6, &T::restrictions>{"restrictions"},
                         Field<7, &T::miscellaneous>{"miscellaneousAtts"},
                         Field<8, &T::periods>{"timePeriods"});
  }
};

// The kinds that we refuse are listed so that they are refused by name, and not as noise.
struct SpecificContents {
  std::optional<der::Any> authentication;
  std::optional<PacContents> pac;
  std::optional<der::Any> proxy_only;
  std::optional<der::Any> initiator_only;
  std::optional<der::Any> general_use;
  std::optional<der::Any> other;

  static constexpr auto schema() {
    using T = SpecificContents;
    return der::choice("SpecificContents", Field<0, &T::authentication>{"auc"}, Field<1, &T::pac>{"pac"},
                       Field<2, &T::proxy_only>{"proxyOnlyPAC"},
                       Field<3, &T::initiator_only>{"initiatorOnlyPAC"}, Field<4, &T::general_use>{"gucType"},
                       Field<5, &T::other>{"otherType"});
  }
};

struct Validity {
  Instant not_before;
  Instant not_after;

  static constexpr auto schema() {
    using T = Validity;
    return der::sequence("Validity", Field<kUntagged, &T::not_before, der::UtcTime>{"notBefore"},
                         Field<kUntagged, &T::not_after, der::UtcTime>{"notAfter"});
  }
};

struct CommonContents {
  std::optional<std::int32_t> version;
  std::optional<Identifier> issuer_domain;
  Identifier issuer;
  std::int64_t serial_number = 0;
  std::optional<Instant> created;
  Validity validity;
  der::Encoded<AlgorithmIdentifier> algorithm;
  std::optional<AlgorithmIdentifier> hash_algorithm;

  static constexpr auto schema() {
    using T = CommonContents;
    return der::sequence("CommonContents", Field<0, &T::version, der::Default<1>>{"comConSyntaxVersion"},
                         Field<1, &T::issuer_domain>{"issuerDomain"}, Field<2, &T::issuer>{"issuerIdentity"},
                         Field<3, &T::serial_number>{"serialNumber"},
                         Field<4, &T::created, der::UtcTime>{"creationTime"},
                         Field<5, &T::validity>{"validity"}, Field<6, &T::algorithm>{"algId"},
                         Field<7, &T::hash_algorithm>{"hashAlgId"});
  }
};

struct NormalBody {
  CommonContents common;
  SpecificContents specific;

  static constexpr auto schema() {
    using T = NormalBody;
    return der::sequence("NormalBody", Field<0, &T::common>{"commonContents"},
                         Field<1, &T::specific>{"specificContents"});
  }
};

struct CertificateBody {
  std::optional<ByteView> encrypted;
  std::optional<NormalBody> normal;

  static constexpr auto schema() {
    using T = CertificateBody;
    return der::choice("CertificateBody", Field<0, &T::encrypted, der::BitString>{"encryptedBody"},
                       Field<1, &T::normal>{"normalBody"});
  }
};

struct SignerCertificate {
  std::optional<der::Any> serial_number;
  std::optional<der::Any> path;

  static constexpr auto schema() {
    using T = SignerCertificate;
    return der::choice("CaCertInformation", Field<0, &T::serial_number>{"caCertSerialNumber"},
                       Field<1, &T::path>{"certificationPath"});
  }
};

struct Signature {
  ByteView value;
  std::optional<AlgorithmIdentifier> algorithm;
  std::optional<AlgorithmIdentifier> hash_algorithm;
  std::optional<Identifier> authority;
  std::optional<SignerCertificate> certificate;

  static constexpr auto schema() {
    using T = Signature;
    return der::sequence("Signature", Field<0, &T::value, der::BitString>{"signatureValue"},
                         Field<1, &T::algorithm>{"asymmetricAlgId"},
                         Field<2, &T::hash_algorithm>{"hashAlgId"}, Field<3, &T::authority>{"issuerCAName"},
                         Field<4, &T::certificate>{"caCertInformation"});
  }
};

// Without the optional fields, which every use of a seal in ECMA-235 §4 forbids.
struct Seal {
  ByteView value;

  static constexpr auto schema() {
    return der::sequence("Seal", Field<0, &Seal::value, der::BitString>{"sealValue"});
  }
};

struct CheckValue {
  std::optional<Signature> signature;
  std::optional<der::Any> seal;
  std::optional<der::Null> unprotected;

  static constexpr auto schema() {
    using T = CheckValue;
    return der::choice("CheckValue", Field<0, &T::signature>{"signature"}, Field<1, &T::seal>{"seal"},
                       Field<2, &T::unprotected>{"unprotected"});
  }
};

struct GeneralisedCertificate {
  der::Encoded<CertificateBody> body;
  CheckValue check;

  static constexpr auto schema() {
    using T = GeneralisedCertificate;
    return der::sequence("GeneralisedCertificate", Field<0, &T::body>{"certificateBody"},
                         Field<1, &T::check>{"checkValue"});
  }
};

struct ControlValue {
  std::int32_t index =
      0;  // Which of the certificate's controlProtectionValues methods, from 1 (SESAME §4.1.4).
  ByteView value;

  static constexpr auto schema() {
    using T = ControlValue;
    return der::sequence("CValue", Field<0, &T::index>{"index"},
                         Field<1, &T::value, der::BitString>{"value"});
  }
};

struct ControlValueList {
  std::optional<ByteView> encrypted;
  std::optional<std::vector<ControlValue>> clear;

  static constexpr auto schema() {
    using T = ControlValueList;
    return der::choice("CValueList", Field<0, &T::encrypted, der::BitString>{"encryptedCvalueList"},
                       Field<1, &T::clear>{"individualCvalues"});
  }
};

struct ExternalControlValues {
  std::optional<AlgorithmIdentifier> algorithm;
  ControlValueList values;

  static constexpr auto schema() {
    using T = ExternalControlValues;
    return der::sequence("ECV", Field<0, &T::algorithm>{"crypAlgIdentifier"},
                         Field<1, &T::values>{"cValues"});
  }
};

struct CertAndEcv {
  der::Encoded<GeneralisedCertificate> certificate;
  std::optional<ExternalControlValues> ecv;

  static constexpr auto schema() {
    using T = CertAndEcv;
    return der::sequence("CertandECV", Field<0, &T::certificate>{"certificate"}, Field<1, &T::ecv>{"ecv"});
  }
};

// What a ticket's authorization data of type 65 holds (ECMA-235 §5.3.5).
struct EcmaAuthorisationData {
  enum class Type : std::uint8_t { ppid = 0 };

  struct Value {
    std::optional<SecurityAttribute> ppid;

    static constexpr auto schema() { return der::choice("EcmaAdValue", Field<0, &Value::ppid>{"ppidValue"}); }
  };

  Type type = Type::ppid;
  Value value;

  static constexpr auto schema() {
    using T = EcmaAuthorisationData;
    return der::sequence("ECMA-AUTHORISATION-DATA", Field<0, &T::type>{"ecma-ad-type"},
                         Field<1, &T::value>{"ecma-ad-value"});
  }
};

}  // namespace sesame::pac
