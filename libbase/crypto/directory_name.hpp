// X.500 names: between their DER, their components and the text of RFC 4514.
#pragma once

#include <string>
#include <vector>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"

namespace sesame::crypto {

struct NameComponent {
  std::string type;   // "CN", "O", "DC" or a dotted identifier.
  std::string value;  // UTF-8.

  bool operator==(const NameComponent&) const = default;
};

// Components go from the root down, as in the DER. The text has them the other way round.
Result<Bytes> make_name(const std::vector<NameComponent>& components);
Result<std::vector<NameComponent>> components_of(ByteView name);

// "CN=alice,O=Example". Parsing also takes the `;` and the spaces of RFC 1779.
Result<std::string> name_text(ByteView name);
Result<Bytes> parse_name(std::string_view text);

// Whatever their string types, case and spacing (RFC 5280 §7.1). A malformed name equals none.
bool same_name(ByteView a, ByteView b);

}  // namespace sesame::crypto
