// These functions draw unpredictable bytes from the kernel, with one call of getrandom(2) each, and throw if
// that fails. So this process holds nothing from which a later key could be told.
#pragma once

#include "libbase/secret.hpp"

namespace sesame::crypto {

// Fills `out`. Use `random_secret` for keys.
void fill_random(MutableBytes out);
// Returns `size` bytes, for nonces and other public values.
Bytes random_bytes(std::size_t size);
// Returns `size` bytes that are wiped after use, for keys.
Secret random_secret(std::size_t size);

// Returns a uniform random number from 0 to below 2 to the power of `bits`, which is at most 63.
std::int64_t random_number(unsigned bits);

}  // namespace sesame::crypto
