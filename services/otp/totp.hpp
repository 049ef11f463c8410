// Time-based one-time codes (RFC 6238), with the parameters that every authenticator app has.
#pragma once

#include "libbase/crypto/digest.hpp"
#include "libbase/secret.hpp"
#include "libbase/time.hpp"

namespace sesame::otp {

// A code has this many digits, and changes this often.
inline constexpr std::size_t kDigits = 6;
inline constexpr Seconds kPeriod{30};

// A secret has the 160 bits that RFC 4226 §4 recommends.
inline constexpr std::size_t kSecretSize = 20;

// Returns the number of the time step in which `time` lies (§4.2).
std::int64_t step_at(Instant time);

// Returns the code of one time step, in decimal digits (RFC 4226 §5.3).
Secret code_at(ByteView secret, std::int64_t step, std::size_t digits = kDigits,
               crypto::Hash hash = crypto::Hash::sha1);

// Returns the latest step that has this code, among the current one and its two neighbours (§5.2).
std::optional<std::int64_t> matching_step(ByteView secret, ByteView code, Instant now);

// Returns what a person has typed, in lower case and without spaces and hyphens.
Secret normalised_code(ByteView typed);

// Returns the bytes in base 32, without padding (RFC 4648 §6).
Secret base32(ByteView bytes);

// Returns the otpauth:// URI from which an authenticator app takes a secret.
Secret provisioning_uri(std::string_view issuer, std::string_view user, ByteView secret);

}  // namespace sesame::otp
