// Warning of a login whose first token is too large for the usual HTTP servers.
#pragma once

#include "libbase/report.hpp"

namespace sesame::console {

// By default, Apache and nginx refuse a request with a header line that is longer than this.
inline constexpr std::size_t kUsualHttpHeaderLimit = 8190;

// Returns the length of the Authorization header that carries a first token of this size inside SPNEGO.
std::size_t negotiate_header_size(std::size_t token_size);

// Adds the field "too large for HTTP" to the report of an `explain` command, if that header passes the limit.
void warn_if_too_large_for_http(Report& report, std::size_t token_size);

}  // namespace sesame::console
