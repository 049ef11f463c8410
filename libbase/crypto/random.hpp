// Unpredictable bytes.
#pragma once

#include "libbase/secret.hpp"

namespace sesame::crypto {

void fill_random(MutableBytes out);
Bytes random_bytes(std::size_t size);
Secret random_secret(std::size_t size);

// Below 2 to the power of `bits`, which is at most 63.
std::int64_t random_number(unsigned bits);

}  // namespace sesame::crypto
