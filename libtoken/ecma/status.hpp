// The minor statuses of ECMA-235 §8, and the ErrorToken that carries some of them (§4.4).
#pragma once

#include <optional>

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"
#include "libtoken/ecma/mechanism.hpp"

namespace sesame::ecma {

// The standard names its statuses and leaves their numbers open. Ours are 235000 and up, in the order of
// §8.1.
inline constexpr std::uint32_t kFirstMinorStatus = 235000;

// A minor status, with the standard's symbol for it and its meaning.
struct MinorStatus {
  std::uint32_t code;
  std::string_view symbol;
  std::string_view meaning;
};

// Returns the status that reports a cause.
MinorStatus minor_status(Cause cause);

// Returns the status with that number, if there is one.
std::optional<MinorStatus> minor_status(std::uint32_t code);

// Makes the ErrorToken that reports a cause to the peer.
Bytes error_token(Cause cause, const Mechanism& mechanism = Mechanism::by_default());

// Returns what the peer says went wrong, if `token` is an ErrorToken.
std::optional<Error> refusal_in(ByteView token, const Mechanism& mechanism = Mechanism::by_default());

}  // namespace sesame::ecma
