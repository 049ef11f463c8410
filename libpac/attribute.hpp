// The attribute types that we know, and how names and identifiers are put into attributes and read back.
#pragma once

#include <deque>

#include "libpac/syntax.hpp"

namespace sesame::pac {

// ECMA-235 §9.3.
inline constexpr der::OidConstant kRole{1, 3, {12, 1, 46, 4, 1}};
inline constexpr der::OidConstant kAccessIdentity{1, 3, {12, 1, 46, 4, 2}};
inline constexpr der::OidConstant kPrimaryGroup{1, 3, {12, 1, 46, 4, 3}};
inline constexpr der::OidConstant kGroup{1, 3, {12, 1, 46, 4, 4}};
inline constexpr der::OidConstant kRoleName{1, 3, {12, 1, 46, 4, 17}};
inline constexpr der::OidConstant kAuditIdentity{1, 3, {12, 1, 46, 3, 2}};
inline constexpr der::OidConstant kIssuerDomain{1, 3, {12, 1, 46, 3, 10}};
inline constexpr der::OidConstant kValidityPeriods{1, 3, {12, 1, 46, 3, 11}};
inline constexpr der::OidConstant kOptionalRestrictions{1, 3, {12, 1, 46, 3, 12}};
inline constexpr der::OidConstant kMandatoryRestrictions{1, 3, {12, 1, 46, 3, 13}};
inline constexpr der::OidConstant kAcceptorName{1, 3, {12, 1, 46, 5, 1}};
inline constexpr der::OidConstant kTrustGroup{1, 3, {12, 1, 46, 5, 2}};

// The standards give no type to the attributes of a ppQualification, so ours are names and not identifiers.
inline constexpr std::string_view kPpidType = "PPID";
inline constexpr std::string_view kPrincipalType = "principal";

// So too our miscellaneous attributes, and the two of a traceLink.
inline constexpr std::string_view kModeType = "delegation-mode";
inline constexpr std::string_view kSubjectType = "subject";
inline constexpr std::string_view kPreviousType = "previous";
inline constexpr std::string_view kNextType = "next";

// The trust group to which every application belongs.
inline constexpr std::string_view kUniversalTrustGroup;

inline constexpr der::OidConstant kSha256{2, 16, {840, 1, 101, 3, 4, 2, 1}};

// Borrows `text`, as a printableName if that can hold it and otherwise as octets.
Identifier identifier_of(std::string_view text);
Result<std::string_view> text_in(const Identifier& identifier);

// Keeps the bytes that the attributes it makes borrow.
class AttributeMaker {
 public:
  SecurityAttribute name(der::Oid type, std::string_view text);
  SecurityAttribute names(der::Oid type, const std::vector<std::string>& texts);

  // Of a type that is a name of ours.
  SecurityAttribute octets(std::string_view type, ByteView value);
  ByteView keep(Bytes bytes) { return kept_.emplace_back(std::move(bytes)); }

 private:
  SecurityAttribute holding(der::Oid type, Bytes encoded);

  std::deque<Bytes> kept_;
};

SecurityAttribute ppid_attribute(ByteView ppid);
SecurityAttribute principal_attribute(std::string_view full_name);

// Every name in an attribute of one of the types above.
Result<std::vector<std::string>> names_in(const SecurityAttribute& attribute);

// The one value of the one attribute whose type is this name of ours, or nothing if there is none.
Result<std::optional<ByteView>> octets_in(const std::optional<Attributes>& attributes, std::string_view type);

// The contents of an identifier that is written with dots, or nothing if it is not one.
std::optional<Bytes> parse_oid(std::string_view dotted);

// Authorization data of type 65.
Bytes encode_ppid(ByteView ppid);
Result<ByteView> decode_ppid(ByteView authorization_data);

}  // namespace sesame::pac
