// These functions give unpredictable bytes, and throw if OpenSSL's generator fails. Each call goes to the
// generator, and costs about as much for a few bytes as for a few hundred.
#pragma once

#include "libbase/secret.hpp"

namespace sesame::crypto {

// Fills `out` from OpenSSL's public generator. Use `random_secret` for keys.
void fill_random(MutableBytes out);
// Returns `size` bytes from the same generator as `fill_random`, for nonces and other public values.
Bytes random_bytes(std::size_t size);
// Returns `size` bytes from OpenSSL's private generator, for keys.
Secret random_secret(std::size_t size);

// Returns a uniform random number from 0 to below 2 to the power of `bits`, which is at most 63.
std::int64_t random_number(unsigned bits);

}  // namespace sesame::crypto
