// The part of `sesame inspect` that decodes SPNEGO (RFC 4178), and the HTTP header that carries it.
#pragma once

#include <functional>

#include "libbase/der/oid.hpp"
#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// This is SPNEGO's identifier, and the mistaken one under which Windows also offers Kerberos.
inline constexpr der::OidConstant kSpnego{1, 3, {6, 1, 5, 5, 2}};
inline constexpr der::OidConstant kMicrosoftKerberos{1, 2, {840, 48018, 1, 2, 2}};

// Decodes a NegotiationToken, which has no frame. `inspect_inner` is given the mechanism's token in it.
Result<Report> inspect_spnego(ByteView token, const std::function<Result<Report>(ByteView)>& inspect_inner);

// Returns the bytes that a text gives in base64. It may be a header's whole line, such as
// "Authorization: Negotiate YII...", or its value, or the base64 alone on any number of lines.
Result<std::string> bytes_in_negotiate_header(std::string_view text);

}  // namespace sesame::user
