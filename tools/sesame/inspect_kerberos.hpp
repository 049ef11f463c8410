// The part of `sesame inspect` that decodes Kerberos's messages, tokens and files.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/report.hpp"
#include "libbase/result.hpp"

namespace sesame::user {

// Decodes a ticket or a message of RFC 4120. Returns nothing if the first byte is the tag of neither.
std::optional<Result<Report>> inspect_kerberos_message(ByteView contents);

// Decodes what a token of the Kerberos handshake has inside its frame (RFC 4121 §4.1).
Result<Report> inspect_kerberos_handshake(ByteView inner);

// Decodes a MIC or wrap token (RFC 4121 §4.2.6). Returns nothing if the contents are neither.
std::optional<Report> inspect_kerberos_message_token(ByteView contents);

// Decodes a request or a reply of the password service (RFC 3244 §2). Returns nothing if it is neither.
std::optional<Result<Report>> inspect_password_message(ByteView contents);

// These list a keytab's entries, and a credential cache's tickets.
Result<Report> inspect_keytab(ByteView contents);
Result<Report> inspect_cache(ByteView contents);

}  // namespace sesame::user
