#include "libpac/attribute.hpp"

#include <algorithm>

#include "libbase/causes/pac.hpp"
#include "libpac/authority.hpp"

namespace sesame::pac {
namespace {

// An acceptor's name already ends in its realm, which is its authority.
Result<> add_names(const AttributeValue& value, const std::optional<der::Oid>& type,
                   std::string_view issuer_domain, std::vector<std::string>& names) {
  if (!value.value.any) return fail(cause::pac_attributes, "a value is not an Identifier");
  TRY_ASSIGN(authority, other_authority_of(value, issuer_domain));
  const std::string suffix = authority ? cat("@", *authority) : "";
  const auto add = [&](const Identifier& identifier) -> Result<> {
    TRY_ASSIGN(name, name_in(identifier));
    if (type != der::Oid(kAcceptorName) || !name.ends_with(suffix)) name += suffix;
    names.push_back(std::move(name));
    return {};
  };
  if (type != der::Oid(kGroup)) {  // ECMA-235 §9.3.1.2
    TRY_ASSIGN(single, der::decode<Identifier>(value.value.any->element));
    return add(single);
  }
  TRY_ASSIGN(identifiers, der::decode<std::vector<Identifier>>(value.value.any->element));
  for (const Identifier& identifier : identifiers) TRY(add(identifier));
  return {};
}

}  // namespace

Identifier identifier_of(std::string_view text) {
  if (der::PrintableString::can_hold(text)) return {.printable_name = text};
  return {.octets = bytes_of(text)};
}

Result<std::string_view> text_in(const Identifier& identifier) {
  if (identifier.printable_name) return *identifier.printable_name;
  if (identifier.octets) return text_of(*identifier.octets);
  return fail(cause::pac_attributes, "a name is neither printable nor octets");
}

// A C program stops reading at a zero byte, and would miss the "@REALM" that marks another domain's name.
Result<std::string> name_in(const Identifier& identifier) {
  if (identifier.object_id) return identifier.object_id->text();
  if (identifier.integer) return cat(*identifier.integer);
  const auto text = text_in(identifier);
  if (!text) return fail(cause::pac_attributes, "a name is not text, an object identifier or an integer");
  if (text->find('\0') != std::string_view::npos)
    return fail(cause::pac_attributes, "the name ", quote(*text), " holds a zero byte");
  return std::string(*text);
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

SecurityAttribute AttributeMaker::octets(std::string_view type, ByteView value) {
  return {identifier_of(type), {{.value = {.octets = keep(to_bytes(value))}}}};
}

Result<std::optional<ByteView>> octets_in(const std::optional<Attributes>& attributes,
                                          std::string_view type) {
  std::optional<ByteView> found;
  if (!attributes) return found;
  for (const SecurityAttribute& attribute : *attributes) {
    if (attribute.type.printable_name != type) continue;
    if (found || attribute.values.size() != 1 || !attribute.values.front().value.octets) {
      return fail(cause::pac_attributes, "the PAC's ", type, " is not one string of octets");
    }
    if (attribute.values.front().defining_authority)
      return fail(cause::pac_attributes, "the PAC's ", type, " cannot have a defining authority");
    found = attribute.values.front().value.octets;
  }
  return found;
}

// The arcs are encoded as X.690 §8.19 says.
std::optional<Bytes> parse_oid(std::string_view dotted) {
  std::vector<std::uint64_t> arcs;
  for (std::size_t start = 0; start <= dotted.size();) {
    const std::size_t end = std::min(dotted.find('.', start), dotted.size());
    const auto arc = parse_number(dotted.substr(start, end - start));
    if (!arc || *arc > UINT32_MAX) return std::nullopt;
    arcs.push_back(*arc);
    start = end + 1;
  }
  if (arcs.size() < 2) return std::nullopt;
  arcs[1] += 40 * arcs[0];

  Bytes contents;
  for (const std::uint64_t arc : std::span(arcs).subspan(1)) {
    for (unsigned shift = 35; shift > 0; shift -= 7) {
      if (arc >> shift != 0) contents.push_back(static_cast<std::uint8_t>(arc >> shift | 0x80U));
    }
    contents.push_back(arc & 0x7fU);
  }
  return der::Oid{contents}.text() == dotted ? std::optional(contents) : std::nullopt;
}

SecurityAttribute ppid_attribute(ByteView ppid) {
  return {identifier_of(kPpidType), {{.value = {.bits = ppid}}}};
}

SecurityAttribute principal_attribute(std::string_view full_name) {
  return {identifier_of(kPrincipalType), {{.value = {.octets = bytes_of(full_name)}}}};
}

Result<std::vector<std::string>> names_in(const SecurityAttribute& attribute,
                                          std::string_view issuer_domain) {
  std::vector<std::string> names;
  for (const AttributeValue& value : attribute.values) {
    TRY(add_names(value, attribute.type.object_id, issuer_domain, names).with_cause(cause::pac_attributes));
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
      attribute->type.printable_name == kPpidType && attribute->values.size() == 1 &&
      !attribute->values.front().defining_authority) {
    if (const auto& bits = attribute->values.front().value.bits) return *bits;
  }
  return fail(cause::malformed, "the ticket's PPID is not one bit string");
}

}  // namespace sesame::pac
