// How a client proves who she is before she gets anything encrypted under her key (RFC 4120 §5.2.7).
#pragma once

#include "services/as/preauth_context.hpp"

namespace sesame::as {

// One row of the table of pre-authentication methods. `type` is its padata type.
struct Method {
  std::int32_t type;
  // This is the method's name in `login_methods`.
  std::string_view name;
  bool (*is_offered)(const PreauthContext&);
  Result<Proof> (*check)(ByteView proof, const PreauthContext&);

  // If this is set, a failure counts towards lockout.
  bool guesses_key;
};

// Returns the method for which the request brings proof, or null.
const Method* method_in(const kdc::Exchange& exchange);

// Adds to the exchange's hints the methods that the client may use. It fails if there are none.
Result<> challenge(const PreauthContext& preauth);

}  // namespace sesame::as
