// How a client proves who she is before she gets anything encrypted under her key (RFC 4120 §5.2.7).
#pragma once

#include "services/as/claim.hpp"

namespace sesame::as {

struct Method {
  std::int32_t type;
  bool (*is_offered)(const Claim&);
  Result<Proof> (*check)(ByteView proof, const Claim&);
  bool guesses_key;  // Whether a failure counts towards lockout.
};

// The method for which the request brings proof, or null.
const Method* method_in(const kdc::Exchange& exchange);

// Leaves in the exchange's hints what proof to bring.
Result<> challenge(const Claim& claim);

}  // namespace sesame::as
