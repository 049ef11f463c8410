// This header reads base64 (RFC 4648 §4).
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace sesame {

// Returns the decoded bytes, or nothing unless the text is base64 with its padding and with no white space.
std::optional<std::string> from_base64(std::string_view text);

}  // namespace sesame
