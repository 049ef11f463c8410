// The part of `sesame inspect` that decodes PACs, and the tokens of ECMA-235, SESAME V5 and SPKM.
#pragma once

#include "libbase/der/oid.hpp"
#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// Decodes a PAC.
Result<Report> inspect_pac(ByteView contents);

// These decode a whole token, with its frame.
Result<Report> inspect_ecma(ByteView token);
Result<Report> inspect_spkm(der::Oid mechanism, ByteView token);

}  // namespace sesame::user
