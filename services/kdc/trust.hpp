// Decides which realm to refer a name to, and whether the path of realms that a client came through is
// trusted.
#pragma once

#include "services/kdc/realm.hpp"

namespace sesame::kdc {

// Returns the trusted realm through which `distant` is reached, if there is one.
Result<std::optional<std::string>> realm_towards(Realm& realm, std::string_view distant);

// Returns the realms between the client's and this one, for the next ticket's `transited` (RFC 4120
// §3.3.3.2). It fails unless the trust that the TGT came through lists each of them, and the client's own.
Result<std::string> check_path(Realm& realm, const Tgt& tgt);

// Fails unless each service that another realm's login has passed through is of its client's own realm, and
// is one whose name the trust lets in.
Result<> check_chain(Realm& realm, const Tgt& tgt, const rpc::LoginFacts& facts);

// Returns the indicators in another realm's TGT that count here: those that its trust lists, of a login that
// one of that realm's own clients made.
Result<store::Names> trusted_indicators(Realm& realm, const Tgt& tgt, const rpc::LoginFacts& facts);

}  // namespace sesame::kdc
