#include "libpac/privileges.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libbase/der/define.hpp"

SESAME_DER_DEFINE(pac::Privileges);

namespace sesame::pac {
namespace {

bool is_standard_type(std::string_view dotted) {
  return dotted.starts_with("1.3.12.1.46.");
}

Result<> collect(const Attributes& attributes, bool are_privileges, Privileges& into) {
  for (const SecurityAttribute& attribute : attributes) {
    for (const AttributeKind& kind : kAttributeKinds) {
      if (kind.is_privilege != are_privileges || attribute.type.object_id != kind.type) continue;
      TRY_ASSIGN(names, names_in(attribute).within("the PAC's ", kind.name));
      Names& values = into.*kind.values;
      if (values.empty()) values.swap(names);
      std::ranges::move(names, std::back_inserter(values));
      if (!kind.is_list && values.size() > 1)
        return fail(cause::pac_attributes, "the PAC has more than one ", kind.name);
    }
  }
  return {};
}

// An attribute whose values are not names grants nothing, and is passed over.
void collect_defined(const Attributes& attributes, Names& into) {
  for (const SecurityAttribute& attribute : attributes) {
    const auto is_of_kind = [&](const AttributeKind& kind) { return attribute.type.object_id == kind.type; };
    if (!attribute.type.object_id || std::ranges::any_of(kAttributeKinds, is_of_kind)) continue;
    const std::string type = attribute.type.object_id->text();
    if (is_standard_type(type)) continue;
    for (const std::string& value : names_in(attribute).value_or(Names()))
      into.push_back(cat(type, "=", value));
  }
}

// A restriction that is for some targets only is taken to be for all.
Result<> collect_restrictions(const std::vector<Restriction>& restrictions, Privileges& into) {
  for (const Restriction& restriction : restrictions) {
    const bool is_optional = restriction.type == RestrictionType::optional;
    if (const auto& text = restriction.how_defined.included) {
      (is_optional ? into.optional_restrictions : into.mandatory_restrictions).emplace_back(text_of(*text));
    } else if (!is_optional) {
      return fail(cause::pac_restricted, "the PAC has a mandatory restriction that is defined outside it");
    }
  }
  return {};
}

}  // namespace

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

Result<Privileges> read_privileges(const PacContents& contents) {
  Privileges privileges;
  TRY(collect(contents.privileges, true, privileges));
  collect_defined(contents.privileges, privileges.defined);
  if (contents.miscellaneous) TRY(collect(*contents.miscellaneous, false, privileges));
  if (contents.restrictions) TRY(collect_restrictions(*contents.restrictions, privileges));
  return privileges;
}

}  // namespace sesame::pac
