// A user changes her own password (RFC 3244).
#pragma once

#include "services/kdc/realm.hpp"

namespace sesame::as {

// The reply. What is not a request at all gets an empty one.
Bytes answer_password_change(kdc::Realm& realm, ByteView message, std::string_view peer, Instant now);

}  // namespace sesame::as
