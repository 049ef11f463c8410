#include "libpac/attribute.hpp"

namespace sesame::pac {
namespace {

Result<std::vector<Identifier>> identifiers_in(const AttributeValue& value, bool is_list) {
  if (value.defining_authority) return fail(Cause::pac_attributes, "a value is defined by another authority");
  if (!value.value.any) return fail(Cause::pac_attributes, "a value is not an Identifier");
  if (is_list) return der::decode<std::vector<Identifier>>(value.value.any->element);
  TRY_ASSIGN(single, der::decode<Identifier>(value.value.any->element));
  return std::vector{single};
}

}  // namespace

Identifier identifier_of(std::string_view text) {
  if (der::PrintableString::can_hold(text)) return {.printable_name = text};
  return {.octets = bytes_of(text)};
}

Result<std::string_view> text_in(const Identifier& identifier) {
  if (identifier.printable_name) return *identifier.printable_name;
  if (identifier.octets) return text_of(*identifier.octets);
  return fail(Cause::pac_attributes, "a name is neither printable nor octets");
}

SecurityAttribute AttributeMaker::holding(der::Oid type, Bytes encoded) {
  const der::Any kept{kept_.emplace_back(std::move(encoded))};
  return {{.object_id = type}, {{.value = {.any = kept}}}};
}

SecurityAttribute AttributeMaker::name(der::Oid type, std::string_view text) {
  return holding(type, der::encode(identifier_of(text)));
}

SecurityAttribute AttributeMaker::names(der::Oid type, const std::vector<std::string>& texts) {
  std::vector<Identifier> identifiers(texts.size());
  std::ranges::transform(texts, identifiers.begin(), identifier_of);
  return holding(type, der::encode(identifiers));
}

SecurityAttribute ppid_attribute(ByteView ppid) {
  return {identifier_of(kPpidType), {{.value = {.bits = ppid}}}};
}

SecurityAttribute principal_attribute(std::string_view full_name) {
  return {identifier_of(kPrincipalType), {{.value = {.octets = bytes_of(full_name)}}}};
}

Result<std::vector<std::string>> names_in(const SecurityAttribute& attribute) {
  const bool is_list = attribute.type.object_id == der::Oid(kGroup);  // ECMA-235 §9.3.1.2
  std::vector<std::string> names;
  for (const AttributeValue& value : attribute.values) {
    TRY_ASSIGN(identifiers, identifiers_in(value, is_list).blaming(Cause::pac_attributes));
    for (const Identifier& identifier : identifiers) {
      TRY_ASSIGN(text, text_in(identifier));
      names.emplace_back(text);
    }
  }
  return names;
}

Bytes encode_ppid(ByteView ppid) {
  return der::encode(EcmaAuthorisationData{.value = {ppid_attribute(ppid)}});
}

Result<ByteView> decode_ppid(ByteView authorization_data) {
  TRY_ASSIGN(data, der::decode<EcmaAuthorisationData>(authorization_data));
  const auto& attribute = data.value.ppid;
  if (data.type == EcmaAuthorisationData::Type::ppid && attribute &&
      attribute->type.printable_name == kPpidType && attribute->values.size() == 1) {
    if (const auto& bits = attribute->values.front().value.bits) return *bits;
  }
  return fail(Cause::malformed, "the ticket's PPID is not one bit string");
}

}  // namespace sesame::pac
