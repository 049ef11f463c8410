// `sesame inspect`: a token, Kerberos message, ticket, PAC, keytab or cache, decoded. No key is ever shown.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// Recognises and decodes the contents, which may be in base64 or behind a TCP length. Nothing is decrypted or
// verified.
Result<Report> inspect(ByteView contents);

// Reads a file, and inspects it.
Result<Report> inspect_file(const std::string& path);

}  // namespace sesame::user
