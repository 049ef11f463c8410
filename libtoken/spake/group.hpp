// The groups of SPAKE (RFC 9588), as a table of their arithmetic. Any thread may use them.
#pragma once

#include <optional>

#include "libbase/secret.hpp"

namespace sesame::spake {

// In both groups a multiplier has this many bytes, and the hash is SHA-256.
inline constexpr std::size_t kScalarSize = 32;

// The AS hides its public value with the group's constant M, and the client hides hers with N.
enum class Side : std::uint8_t { as, client };

// One group. Scalars and elements are in its wire form, and every scalar has kScalarSize bytes.
struct Group {
  std::int32_t number;
  std::string_view name;

  // Draws a private scalar, x or y.
  Secret (*random_scalar)();

  // Computes that side's mask, w*M or w*N. A mask lets its holder test guesses at the password.
  Secret (*mask)(ByteView multiplier, Side side);

  // Computes the public value, T or S, which is scalar*P + mask.
  Bytes (*public_value)(ByteView scalar, ByteView own_mask);

  // Computes K, which is scalar*(peers_value - peers_mask). It returns nothing unless both the peer's value
  // and the difference are elements of the group's prime order. The difference depends on the password, so an
  // AS must treat that as it treats a wrong password.
  std::optional<Secret> (*shared_element)(ByteView scalar, ByteView peers_value, ByteView peers_mask);
};

// These are groups 1 and 2 of IANA's registry.
extern const Group kEdwards25519;
extern const Group kP256;

// The supported groups, in the order of our preference.
inline constexpr std::array kGroups{&kEdwards25519, &kP256};

// Returns the group with that number, or null if we do not support it.
const Group* find_group(std::int32_t number);

}  // namespace sesame::spake
