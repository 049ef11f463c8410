// The value of `Limits::renewable_lifetime` that withholds the RENEWABLE flag itself.
#pragma once

#include <cstdint>
#include <string_view>

namespace sesame::store {

// With a renewable lifetime of zero, a client that asks for the flag gets it, though no renewal. With this
// value, which is MIT's `-allow_renewable`, it does not. The first release renews with neither.
inline constexpr std::int64_t kNotRenewable = -1;

// This is how domain.toml and reports spell that value.
inline constexpr std::string_view kNotRenewableText = "forbidden";

}  // namespace sesame::store
