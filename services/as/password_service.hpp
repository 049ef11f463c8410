// A user changes her own password (RFC 3244).
#pragma once

#include "services/kdc/realm.hpp"

namespace sesame::as {

// Handles a request to change a password, and returns the reply. The reply is empty if the message is not
// such a request.
Bytes answer_password_change(kdc::Realm& realm, ByteView message, std::string_view peer, Instant now);

}  // namespace sesame::as
