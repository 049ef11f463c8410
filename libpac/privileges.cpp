#include "libpac/privileges.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libbase/der/define.hpp"
#include "libpac/authority.hpp"

SESAME_DER_DEFINE(pac::Privileges);

namespace sesame::pac {
namespace {

bool is_standard_type(std::string_view dotted) {
  return dotted.starts_with("1.3.12.1.46.");
}

// These miscellaneous attributes of our own are not privileges, and other code reads them.
constexpr std::array kOwnTypes{kModeType, kSubjectType, kRevocationsSeenType, kIndicatorsType,
                               kForwardedType};

// SESAME §4.1.2 lets a value have one of the basic syntaxes, in place of an Identifier.
Result<std::string> defined_value_in(const SecurityValue& value) {
  if (!value.any) {
    return name_in(
        {.printable_name = value.printable_name, .octets = value.octets, .integer = value.integer});
  }
  TRY_ASSIGN(identifier, der::decode<Identifier>(value.any->element));
  return name_in(identifier);
}

// Sorts one PAC's attributes into its privileges and what is passed over.
struct AttributeReader {
  std::string_view issuer_domain;
  Privileges& privileges;
  PassedOver& passed_over;

  Result<> read(const SecurityAttribute& attribute, bool is_privilege) {
    const std::optional<der::Oid>& type = attribute.type.object_id;
    for (const AttributeKind& kind : kAttributeKinds) {
      if (kind.is_privilege == is_privilege && type == kind.type) return read_standard(attribute, kind);
    }
    if (!is_privilege && std::ranges::count(kOwnTypes, attribute.type.printable_name) > 0) return {};
    const std::string name = name_in(attribute.type).value_or("");
    if (is_privilege && type && !is_standard_type(name)) {
      for (const AttributeValue& value : attribute.values) read_defined(name, value);
    } else {
      passed_over.add("the unknown ", is_privilege ? "privilege " : "attribute ", quote(name));
    }
    return {};
  }

  // An identity is taken for a principal of the issuer's domain, so no suffix could mark it as another's.
  Result<> read_standard(const SecurityAttribute& attribute, const AttributeKind& kind) {
    TRY_ASSIGN(names, names_in(attribute, issuer_domain).within("the PAC's ", kind.name));
    const bool is_identity = kind.type == kAccessIdentity || kind.type == kAuditIdentity;
    if (is_identity && !is_defined_by_issuer(attribute, issuer_domain))
      return fail(cause::pac_attributes, "the PAC's ", kind.name, " is defined by another authority");
    Names& values = privileges.*kind.values;
    if (values.empty()) values.swap(names);
    std::ranges::move(names, std::back_inserter(values));
    if (!kind.is_list && values.size() > 1)
      return fail(cause::pac_attributes, "the PAC has more than one ", kind.name);
    return {};
  }

  // The domain's own values may hold an @, so no suffix could mark another authority's here either.
  void read_defined(const std::string& type, const AttributeValue& value) {
    const auto text = defined_value_in(value.value);
    const auto authority = other_authority_of(value, issuer_domain);
    if (!authority || *authority) {
      passed_over.add("a value of ", quote(type), " that another authority defines");
    } else if (!text) {
      passed_over.add("a value of ", quote(type), " that is not a name");
    } else {
      privileges.defined.push_back(cat(type, "=", *text));
    }
  }
};

}  // namespace

std::string PassedOver::text() const {
  return cat(join(listed_, "; "),
             count_ > listed_.size() ? cat("; and ", count_ - listed_.size(), " more") : "");
}

bool has_name(const Names& names, std::string_view name) {
  return std::ranges::find(names, name) != names.end();
}

std::string_view key_of(std::string_view text) {
  return text.substr(0, text.find('='));
}

std::string_view value_of(std::string_view text) {
  return text.substr(std::min(key_of(text).size() + 1, text.size()));
}

Result<> check_defined(std::string_view text) {
  if (parse_oid(key_of(text)) && !is_standard_type(text) && !value_of(text).empty()) return {};
  return fail(cause::bad_name, quote(text),
              " is not an identifier of your own and a value, as in 1.3.6.1.4.1.32473.1=secret");
}

Result<> write_privileges(const Privileges& privileges, AttributeMaker& maker, PacContents& contents) {
  for (const AttributeKind& kind : kAttributeKinds) {
    const Names& values = privileges.*kind.values;
    if (values.empty()) continue;
    if (!kind.is_privilege && !contents.miscellaneous) contents.miscellaneous = Attributes();
    Attributes& list = kind.is_privilege ? contents.privileges : contents.miscellaneous.value();
    list.push_back(kind.is_list ? maker.names(kind.type, values) : maker.name(kind.type, values.front()));
  }
  for (const std::string& text : privileges.defined) {
    TRY(check_defined(text));
    contents.privileges.push_back(maker.name({maker.keep(parse_oid(key_of(text)).value())}, value_of(text)));
  }

  std::vector<Restriction> restrictions;
  for (const AttributeKind& kind : kRestrictionKinds) {
    for (const std::string& text : privileges.*kind.values) {
      restrictions.push_back({{.included = bytes_of(text)}});
      if (kind.type == kOptionalRestrictions) restrictions.back().type = RestrictionType::optional;
    }
  }
  if (!restrictions.empty()) contents.restrictions = std::move(restrictions);
  return {};
}

Result<Privileges> read_privileges(const PacContents& contents, std::string_view issuer_domain,
                                   PassedOver& passed_over) {
  Privileges privileges;
  AttributeReader reader{issuer_domain, privileges, passed_over};
  for (const SecurityAttribute& attribute : contents.privileges) TRY(reader.read(attribute, true));
  if (!contents.miscellaneous) return privileges;
  for (const SecurityAttribute& attribute : *contents.miscellaneous) TRY(reader.read(attribute, false));
  return privileges;
}

}  // namespace sesame::pac
