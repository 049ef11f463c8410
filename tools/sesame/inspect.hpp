// `sesame inspect`: a token, Kerberos message, ticket, PAC, keytab or cache, decoded. No key is ever shown.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// Nothing is decrypted or verified.
Result<Report> inspect(ByteView contents);

// "-" is standard input.
Result<Report> inspect_file(const std::string& path);

}  // namespace sesame::user
