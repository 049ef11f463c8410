#include "libtoken/rpc/attributes.hpp"

#include <algorithm>

namespace sesame::rpc {

pac::Privileges qualified(pac::Privileges privileges, const std::string& issuer_domain) {
  const std::string suffix = cat("@", issuer_domain);
  for (const pac::AttributeKind& kind : pac::kAttributeKinds) {
    for (std::string& value : privileges.*kind.values) {
      if (kind.is_privilege || !value.ends_with(suffix)) value += suffix;
    }
  }
  return privileges;
}

std::vector<NameAttribute> attributes_of(const pac::Privileges& privileges,
                                         const std::string& issuer_domain) {
  std::vector<NameAttribute> attributes;
  attributes.reserve(pac::kAttributeKinds.size() + 1);
  const auto add = [&](const pac::AttributeKind& kind) {
    const pac::Names& values = privileges.*kind.values;
    if (!values.empty()) attributes.push_back({cat(kAttributePrefix, kind.name), values});
  };
  std::ranges::for_each(pac::kAttributeKinds, add);
  std::ranges::for_each(pac::kRestrictionKinds, add);
  attributes.push_back({cat(kAttributePrefix, "issuer-domain"), {issuer_domain}});

  for (const std::string& text : privileges.defined) {
    const std::string name = cat(kDefinedPrefix, pac::key_of(text));
    auto found = std::ranges::find(attributes, name, &NameAttribute::name);
    if (found == attributes.end()) found = attributes.insert(found, {name});
    found->values.emplace_back(pac::value_of(text));
  }
  return attributes;
}

pac::Privileges privileges_in(const std::vector<NameAttribute>& attributes) {
  pac::Privileges privileges;
  const auto read = [&](const pac::AttributeKind& kind) {
    privileges.*kind.values = values_in(attributes, kind.name);
  };
  std::ranges::for_each(pac::kAttributeKinds, read);
  std::ranges::for_each(pac::kRestrictionKinds, read);
  for (const NameAttribute& attribute : attributes) {
    if (!attribute.name.starts_with(kDefinedPrefix)) continue;
    for (const std::string& value : attribute.values)
      privileges.defined.push_back(cat(attribute.name.substr(kDefinedPrefix.size()), "=", value));
  }
  return privileges;
}

void add_login_attributes(std::vector<NameAttribute>& attributes, const pac::Names& chain,
                          const pac::Names& indicators) {
  if (!chain.empty()) attributes.push_back({cat(kAttributePrefix, "delegate"), chain});
  if (!indicators.empty()) attributes.push_back({cat(kAttributePrefix, "indicator"), indicators});
}

pac::Names values_in(const std::vector<NameAttribute>& attributes, std::string_view name) {
  const auto found = std::ranges::find(attributes, cat(kAttributePrefix, name), &NameAttribute::name);
  return found == attributes.end() ? pac::Names() : found->values;
}

}  // namespace sesame::rpc
