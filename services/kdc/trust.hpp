// Other realms: which one to refer a name to, and whether a client's way here is trusted.
#pragma once

#include "services/kdc/realm.hpp"

namespace sesame::kdc {

// The trusted realm through which `distant` is reached.
Result<std::optional<std::string>> realm_towards(Realm& realm, std::string_view distant);

// The realms between the client's and this one, for the next ticket's `transited` (RFC 4120 §3.3.3.2). Fails
// unless the trust that the TGT came through lists each of them, and the client's own.
Result<std::string> check_path(Realm& realm, const Tgt& tgt);

}  // namespace sesame::kdc
