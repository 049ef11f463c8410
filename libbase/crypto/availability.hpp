// This header says which algorithms OpenSSL withholds on this host, as its FIPS provider does with some that
// Kerberos uses.
#pragma once

#include "libbase/result.hpp"

namespace sesame::crypto {

// These are the algorithms without which Sesame still runs.
enum class OptionalAlgorithm : std::uint8_t { krb5kdf, md5, x25519 };

// Says whether OpenSSL has the algorithm. OpenSSL is asked once in the life of a process.
bool is_available(OptionalAlgorithm algorithm);

// Fails with `unsupported`, and the algorithm's name, unless OpenSSL has it.
Result<> check_available(OptionalAlgorithm algorithm);

// Returns the sentence which says that OpenSSL lacks the algorithm of that name.
std::string missing_algorithm(std::string_view name);

}  // namespace sesame::crypto
