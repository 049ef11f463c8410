// These are the certificate types of ECMA-219, as ECMA-235 annex E and SESAME A.1 give them. See
// schemas/Pac.asn1. Each type's `schema` lists its ASN.1 fields, as libbase/der/schema.hpp explains, and a
// decoded value borrows from its input.
#pragma once

#include "libbase/der/codec.hpp"

namespace sesame::pac {

using der::Field;
using der::kUntagged;

// Names an algorithm and its parameters, as in X.509.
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

// Names something, such as an issuer or an attribute type, in exactly one of these ways.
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

// Holds an attribute's value in exactly one of these forms.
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

// Holds one value of an attribute, and optionally the authority that defines its meaning.
struct AttributeValue {
  std::optional<Identifier> defining_authority;
  SecurityValue value;

  static constexpr auto schema() {
    using T = AttributeValue;
    return der::sequence("AttributeValue", Field<0, &T::defining_authority>{"definingAuthority"},
                         Field<1, &T::value>{"securityValue"});
  }
};

// A security attribute is a type with a set of values, such as a role or a list of groups.
struct SecurityAttribute {
  Identifier type;
  std::vector<AttributeValue> values;

  static constexpr auto schema() {
    using T = SecurityAttribute;
    return der::sequence("SecurityAttribute", Field<kUntagged, &T::type>{"attributeType"},
                         Field<kUntagged, &T::values, der::SetOf>{"attributeValue"});
  }
};

// This is a SEQUENCE OF SecurityAttribute.
using Attributes = std::vector<SecurityAttribute>;

// A protection value is the hash of a control value. A presenter matches it by sending the control value.
struct ProtectionValue {
  ByteView value;
  // An absent algorithm means MD5.
  std::optional<AlgorithmIdentifier> algorithm;

  static constexpr auto schema() {
    using T = ProtectionValue;
    return der::sequence("PValue", Field<0, &T::value, der::BitString>{"pv"},
                         Field<1, &T::algorithm>{"algorithmIdentifier"});
  }
};

// A parameter of a protection method is either a protection value or an attribute.
struct MethodParameter {
  std::optional<ProtectionValue> protection_value;
  std::optional<SecurityAttribute> attribute;

  static constexpr auto schema() {
    using T = MethodParameter;
    return der::choice("Mparm", Field<0, &T::protection_value>{"pValue"},
                       Field<1, &T::attribute>{"securityAttribute"});
  }
};

// These are the protection methods (SESAME §4.1.3). The first two say who may present a PAC: whoever knows a
// control value, or its primary principal. The others name its targets and delegates.
enum class MethodKind : std::uint8_t {
  control_protection_values = 1,
  pp_qualification = 2,
  target_qualification = 3,
  delegate_target_qualification = 4,
  // This method is our own, for the delegateOnly control of ECMA-235 §9.2.
  delegate_only_qualification = 5,
};

// Says which protection method is meant. Only predefined methods are supported.
struct MethodId {
  std::optional<MethodKind> predefined;

  static constexpr auto schema() {
    return der::choice("MethodId", Field<0, &MethodId::predefined>{"predefinedMethod"});
  }
};

// A method is one protection method with its parameters.
struct Method {
  MethodId id;
  std::optional<std::vector<MethodParameter>> parameters;

  static constexpr auto schema() {
    using T = Method;
    return der::sequence("Method", Field<0, &T::id>{"methodId"}, Field<1, &T::parameters>{"methodParams"});
  }
};

// The methods of a group are judged together. A PAC is accepted if any one of its groups accepts it.
using MethodGroup = std::vector<Method>;

// A target must understand a mandatory restriction, and may ignore an optional one.
enum class RestrictionType : std::uint8_t { mandatory = 1, optional = 2 };

// Identifies a certificate by its issuer and its serial number, which may be as long as X.509's.
struct CertificateId {
  std::optional<Identifier> issuer_domain;
  Identifier issuer;
  der::Any serial_number;

  static constexpr auto schema() {
    using T = CertificateId;
    return der::sequence("CertificateId", Field<0, &T::issuer_domain>{"issuerDomain"},
                         Field<1, &T::issuer>{"issuerIdentity"}, Field<2, &T::serial_number>{"serialNumber"});
  }
};

// Holds a restriction itself, or refers to one outside the PAC by a hash, a public key or a certificate.
struct RestrictionDefinition {
  std::optional<ByteView> hashed_external;
  std::optional<ByteView> signed_external;
  std::optional<CertificateId> certified_external;
  std::optional<ByteView> included;

  static constexpr auto schema() {
    using T = RestrictionDefinition;
    return der::choice("HowDefined", Field<0, &T::hashed_external, der::BitString>{"hashedExternal"},
                       Field<1, &T::signed_external, der::BitString>{"signedExternal"},
                       Field<2, &T::certified_external>{"certExternal"},
                       Field<3, &T::included, der::BitString>{"included"});
  }
};

// A restriction limits what a PAC may be used for.
struct Restriction {
  RestrictionDefinition how_defined;
  std::optional<AlgorithmIdentifier> algorithm;
  // An absent type means mandatory.
  std::optional<RestrictionType> type;
  // The restriction applies at these targets, or at all if this is absent.
  std::optional<Attributes> targets;

  static constexpr auto schema() {
    using T = Restriction;
    return der::sequence("Restriction", Field<0, &T::how_defined>{"howDefined"},
                         Field<1, &T::algorithm>{"algId"},
                         Field<2, &T::type, der::Default<RestrictionType::mandatory>>{"type"},
                         Field<3, &T::targets>{"targets"});
  }
};

// A PAC may be used during such a period. An absent start or end leaves that side open.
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

// The type says whether a PAC is a primary principal's, or a tempered or untempered secondary principal's.
enum class PacType : std::uint8_t { primary_principal = 1, tempered = 2, untempered = 3 };

// These are the fields that are specific to a PAC: its protection, privileges and restrictions.
struct PacContents {
  // An absent version means 1.
  std::optional<std::int32_t> version;
  std::optional<der::Any> history;
  std::optional<std::vector<MethodGroup>> protection;
  // These attributes tie the PAC into a chain of delegation. See `Link`.
  std::optional<Attributes> trace_link;
  // An absent type means untempered.
  std::optional<PacType> type;
  Attributes privileges;
  std::optional<std::vector<Restriction>> restrictions;
  // These attributes are not privileges. The audit identity is one of them.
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

// Holds the contents of one kind of certificate. Only `pac` and `initiator_only` are accepted; the others are
// listed so that they are refused as the wrong kind, and not as malformed.
struct SpecificContents {
  std::optional<der::Any> authentication;
  std::optional<PacContents> pac;
  std::optional<der::Any> proxy_only;
  std::optional<PacContents> initiator_only;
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

// A certificate is valid from `not_before` until, but not at, `not_after`.
struct Validity {
  Instant not_before;
  Instant not_after;

  static constexpr auto schema() {
    using T = Validity;
    return der::sequence("Validity", Field<kUntagged, &T::not_before, der::UtcTime>{"notBefore"},
                         Field<kUntagged, &T::not_after, der::UtcTime>{"notAfter"});
  }
};

// Every kind of certificate has these fields, which say who issued it, when it is valid and how it is
// protected.
struct CommonContents {
  // An absent version means 1.
  std::optional<std::int32_t> version;
  std::optional<Identifier> issuer_domain;
  Identifier issuer;
  std::int64_t serial_number = 0;
  std::optional<Instant> created;
  Validity validity;
  // This is the algorithm of the signature or seal. Its bytes are kept, to be compared with the signer's.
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

// This is a certificate's body when it is not encrypted.
struct NormalBody {
  CommonContents common;
  SpecificContents specific;

  static constexpr auto schema() {
    using T = NormalBody;
    return der::sequence("NormalBody", Field<0, &T::common>{"commonContents"},
                         Field<1, &T::specific>{"specificContents"});
  }
};

// The body is the part of a certificate that is signed or sealed. An encrypted one is refused.
struct CertificateBody {
  std::optional<ByteView> encrypted;
  std::optional<NormalBody> normal;

  static constexpr auto schema() {
    using T = CertificateBody;
    return der::choice("CertificateBody", Field<0, &T::encrypted, der::BitString>{"encryptedBody"},
                       Field<1, &T::normal>{"normalBody"});
  }
};

// Identifies the signer's X.509 certificate, by its serial number or by a certification path. Only the serial
// number is used.
struct SignerCertificate {
  std::optional<der::Any> serial_number;
  std::optional<der::Any> path;

  static constexpr auto schema() {
    using T = SignerCertificate;
    return der::choice("CaCertInformation", Field<0, &T::serial_number>{"caCertSerialNumber"},
                       Field<1, &T::path>{"certificationPath"});
  }
};

// Holds the signature of a certificate's body, and says whose certificate verifies it.
struct Signature {
  ByteView value;
  std::optional<AlgorithmIdentifier> algorithm;
  std::optional<AlgorithmIdentifier> hash_algorithm;
  // This is the authority that issued the signer's certificate.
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

// A seal is a check value made with a symmetric key. Its optional fields are left out, as every use of a seal
// in ECMA-235 §4 forbids them.
struct Seal {
  ByteView value;

  static constexpr auto schema() {
    return der::sequence("Seal", Field<0, &Seal::value, der::BitString>{"sealValue"});
  }
};

// A check value protects a certificate's body with a signature or a seal. An unprotected PAC is refused.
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

// This is a whole certificate, such as a PAC: a body and its check value.
struct GeneralisedCertificate {
  der::Encoded<CertificateBody> body;
  CheckValue check;

  static constexpr auto schema() {
    using T = GeneralisedCertificate;
    return der::sequence("GeneralisedCertificate", Field<0, &T::body>{"certificateBody"},
                         Field<1, &T::check>{"checkValue"});
  }
};

// A control value is the secret whose hash is one of a PAC's protection values.
struct ControlValue {
  // This says which of the certificate's controlProtectionValues methods is meant, counted from 1
  // (SESAME §4.1.4).
  std::int32_t index = 0;
  ByteView value;

  static constexpr auto schema() {
    using T = ControlValue;
    return der::sequence("CValue", Field<0, &T::index>{"index"},
                         Field<1, &T::value, der::BitString>{"value"});
  }
};

// Holds a list of control values, either encrypted or in the clear.
struct ControlValueList {
  std::optional<ByteView> encrypted;
  std::optional<std::vector<ControlValue>> clear;

  static constexpr auto schema() {
    using T = ControlValueList;
    return der::choice("CValueList", Field<0, &T::encrypted, der::BitString>{"encryptedCvalueList"},
                       Field<1, &T::clear>{"individualCvalues"});
  }
};

// External control values (ECV) travel beside a certificate. `algorithm` says how they are encrypted.
struct ExternalControlValues {
  std::optional<AlgorithmIdentifier> algorithm;
  ControlValueList values;

  static constexpr auto schema() {
    using T = ExternalControlValues;
    return der::sequence("ECV", Field<0, &T::algorithm>{"crypAlgIdentifier"},
                         Field<1, &T::values>{"cValues"});
  }
};

// This is a certificate as a token carries it, with its control values if any are sent.
struct CertAndEcv {
  der::Encoded<GeneralisedCertificate> certificate;
  std::optional<ExternalControlValues> ecv;

  static constexpr auto schema() {
    using T = CertAndEcv;
    return der::sequence("CertandECV", Field<0, &T::certificate>{"certificate"}, Field<1, &T::ecv>{"ecv"});
  }
};

// This is what a ticket's authorization data of type 65 holds (ECMA-235 §5.3.5).
struct EcmaAuthorisationData {
  // The PPID is the only type of such data.
  enum class Type : std::uint8_t { ppid = 0 };

  // The value is the attribute that `ppid_attribute` makes.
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
