// These functions convert X.500 names between their DER, their components and the text of RFC 4514.
#pragma once

#include <string>
#include <vector>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"

namespace sesame::crypto {

// A component is one attribute of a name, such as CN=alice.
struct NameComponent {
  std::string type;   // The type is a short name such as "CN", "O" or "DC", or a dotted identifier.
  std::string value;  // The value is in UTF-8.

  bool operator==(const NameComponent&) const = default;
};

// Encodes a DER Name. Components go from the root down, as in the DER; the text has them the other way round.
Result<Bytes> make_name(const std::vector<NameComponent>& components);
// Decodes a DER Name into its components, from the root down.
Result<std::vector<NameComponent>> components_of(ByteView name);

// Writes a DER Name as text, such as "CN=alice,O=Example".
Result<std::string> name_text(ByteView name);

// Says whose keywords a name's text has. SESAME's add S for a surname, which elsewhere may mean a state.
enum class NameKeywords : std::uint8_t { usual, sesame };

// Parses such text into a DER Name. It also accepts the `;` and the spaces of RFC 1779.
Result<Bytes> parse_name(std::string_view text, NameKeywords keywords = NameKeywords::usual);

// Says whether two DER Names are equal, ignoring string types, case and spacing (RFC 5280 §7.1). A malformed
// name equals no name.
bool same_name(ByteView a, ByteView b);

}  // namespace sesame::crypto
