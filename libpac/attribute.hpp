// This header lists the attribute types that we know, and puts names and identifiers into attributes and
// reads them back.
#pragma once

#include <deque>

#include "libpac/syntax.hpp"

namespace sesame::pac {

// These are the attribute types that ECMA-235 §9.3 defines.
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

// These types name a PAC's holder in a ppQualification: by the PPID, the random identifier of her login, or
// by her full name. The standards give those attributes no type, so ours are printable names and not object
// identifiers.
inline constexpr std::string_view kPpidType = "PPID";
inline constexpr std::string_view kPrincipalType = "principal";

// The types of our own miscellaneous attributes, and of the two attributes of a traceLink, are printable
// names too.
inline constexpr std::string_view kModeType = "delegation-mode";
inline constexpr std::string_view kSubjectType = "subject";
inline constexpr std::string_view kRevocationsSeenType = "revocations-seen";
inline constexpr std::string_view kIndicatorsType = "indicators";
inline constexpr std::string_view kForwardedType = "forwarded";
inline constexpr std::string_view kPreviousType = "previous";
inline constexpr std::string_view kNextType = "next";

// Every application belongs to this trust group, whose name is empty.
inline constexpr std::string_view kUniversalTrustGroup;

// This is the object identifier of SHA-256, with which protection values are made.
inline constexpr der::OidConstant kSha256{2, 16, {840, 1, 101, 3, 4, 2, 1}};

// Returns an Identifier that borrows `text`, as a printableName if that can hold it and otherwise as octets.
Identifier identifier_of(std::string_view text);
// Returns the text of an Identifier, or fails if it is neither a printableName nor octets.
Result<std::string_view> text_in(const Identifier& identifier);
// Returns an Identifier as policy writes it: text as it is, an object identifier with dots, and an integer in
// decimal. Any other kind fails with `pac_attributes`, and so does text that holds a zero byte.
Result<std::string> name_in(const Identifier& identifier);

// Makes attributes, and owns the bytes that they borrow. It must outlive them.
class AttributeMaker {
 public:
  // Makes an attribute whose value is one name.
  SecurityAttribute name(der::Oid type, std::string_view text);
  // Makes an attribute whose one value is a list of names, as the group attribute's is.
  SecurityAttribute names(der::Oid type, const std::vector<std::string>& texts);

  // Makes an attribute that holds a copy of `value`. `type` is one of our printable type names, and is
  // borrowed.
  SecurityAttribute octets(std::string_view type, ByteView value);
  // Stores `bytes`, and returns a view that is valid as long as this maker lives.
  ByteView keep(Bytes bytes) { return kept_.emplace_back(std::move(bytes)); }

 private:
  // Makes an attribute whose value is the DER element `encoded`.
  SecurityAttribute holding(der::Oid type, Bytes encoded);

  std::deque<Bytes> kept_;
};

// These functions make the attribute that names a PAC's holder, by her PPID or by her full name. The
// attribute borrows the argument.
SecurityAttribute ppid_attribute(ByteView ppid);
SecurityAttribute principal_attribute(std::string_view full_name);

// Returns every name in an attribute whose values are Identifiers, or lists of them for `kGroup`. Any other
// value fails with `pac_attributes`. A name that another authority than `issuer_domain` defines is returned
// as "name@authority".
Result<std::vector<std::string>> names_in(const SecurityAttribute& attribute,
                                          std::string_view issuer_domain = {});

// Returns the value of the attribute with this printable type name, or nothing if there is none. Fails if the
// attribute is repeated, or its value is not one string of octets or has a defining authority.
Result<std::optional<ByteView>> octets_in(const std::optional<Attributes>& attributes, std::string_view type);

// Returns the contents octets of an object identifier that is written with dots, or nothing if the text is
// not one.
std::optional<Bytes> parse_oid(std::string_view dotted);

// Encodes a PPID as the contents of a ticket's authorization data of type 65.
Bytes encode_ppid(ByteView ppid);
// Returns a view of the PPID in what `encode_ppid` wrote.
Result<ByteView> decode_ppid(ByteView authorization_data);

}  // namespace sesame::pac
