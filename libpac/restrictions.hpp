// This header reads a PAC's restrictions as text, and decides which of them apply at a target (SESAME A.1).
#pragma once

#include "libpac/protection.hpp"

namespace sesame::pac {

// A restriction that the PAC does not hold as text is shown under one of these keys. The value is in
// hexadecimal, and is the hash, the public key, the DER CertificateId or the bytes that the PAC holds. An
// algorithm's identifier and its DER parameters follow if there are any, each after a comma.
inline constexpr std::string_view kHashedExternalKey = "sesame-hashed-external";
inline constexpr std::string_view kSignedExternalKey = "sesame-signed-external";
inline constexpr std::string_view kCertifiedExternalKey = "sesame-certified-external";
inline constexpr std::string_view kBinaryKey = "sesame-binary";

// Adds all of the PAC's restrictions to `privileges`, whatever their targets.
void read_restrictions(const PacContents& contents, Privileges& privileges);

// Leaves `claims`, which were read from `contents`, with only the restrictions that apply at the target.
void keep_restrictions_for(const Target& target, const PacContents& contents, Claims& claims);

}  // namespace sesame::pac
