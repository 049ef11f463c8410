// Shows a QR code in the terminal, for an authenticator app to scan.
#pragma once

#include "libbase/result.hpp"
#include "libbase/secret.hpp"

namespace sesame::console {

// Writes the QR code of `contents` to standard output. Each character is two modules, one above the other,
// and its filled half is a light one. On a terminal the colours are set to white on black.
Result<> print_qr_code(ByteView contents);

}  // namespace sesame::console
