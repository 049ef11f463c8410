// This header gives the random bytes that begin each encrypted message.
#pragma once

#include "libbase/bytes.hpp"

namespace sesame::crypto {

// Fills `out` with a value such as a GCM nonce or a Kerberos confounder. A call to the kernel's generator
// adds much to the cost of encrypting a short message, so each thread draws these bytes a kilobyte at a time.
// They wait in memory until they are used, so never make a key from them. docs/security.md gives the measured
// saving.
void fill_nonce(MutableBytes out);

}  // namespace sesame::crypto
