#include "libbase/der/oid.hpp"

#include "libbase/text.hpp"

namespace sesame::der {

std::string Oid::text() const {
  std::string dotted;
  std::uint64_t arc = 0;
  for (const std::uint8_t byte : contents) {
    if (arc >> 57U != 0) return cat("0x", to_hex(contents));  // This arc has more than 64 bits.
    arc = arc << 7U | (byte & 0x7fU);
    if (byte >= 0x80) continue;
    if (dotted.empty()) {
      const std::uint64_t first = std::min<std::uint64_t>(arc / 40, 2);
      dotted = cat(first);
      arc -= first * 40;
    }
    dotted += '.';
    append_text(dotted, arc);
    arc = 0;
  }
  return dotted;
}

}  // namespace sesame::der
