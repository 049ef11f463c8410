// `sesame inspect`: a token, Kerberos message, ticket, PAC, keytab or cache, decoded. No key is ever shown.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// Recognises and decodes the contents. Nothing is decrypted or verified.
Result<Report> inspect(ByteView contents);

// Inspects a file, or standard input if the path is "-".
Result<Report> inspect_file(const std::string& path);

}  // namespace sesame::user
