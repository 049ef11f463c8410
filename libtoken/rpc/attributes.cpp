#include "libtoken/rpc/attributes.hpp"

namespace sesame::rpc {

std::vector<NameAttribute> attributes_of(const pac::Privileges& privileges,
                                         const std::string& issuer_domain) {
  std::vector<NameAttribute> attributes;
  for (const pac::AttributeKind& kind : pac::kAttributeKinds) {
    const std::vector<std::string>& values = privileges.*kind.values;
    if (!values.empty()) attributes.push_back({cat(kAttributePrefix, kind.name), values});
  }
  attributes.push_back({cat(kAttributePrefix, "issuer-domain"), {issuer_domain}});
  return attributes;
}

}  // namespace sesame::rpc
