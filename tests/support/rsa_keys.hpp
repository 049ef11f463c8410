// RSA keys for tests. Generating one takes longer than most tests do, so they are kept in the build folder.
#pragma once

#include "libbase/crypto/signature.hpp"

namespace sesame::test {

// Returns a 2048-bit key that this process has not been given before. Other tests get the same keys.
crypto::PrivateKey next_rsa_key();

}  // namespace sesame::test
