// The replay memory of an acceptor that has no PVF: a file that all of one user's processes share.
#pragma once

#include "libbase/bytes.hpp"
#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::client {

// Returns the path of this user's file, which is in KRB5RCACHEDIR or else in /var/tmp.
std::string default_replay_file();

// Refuses a token that was admitted before. It is remembered until `forget_at`, and never dropped to make
// room. After that, every token of its minute is refused, in case the clock is set back.
Result<> admit_once(const std::string& path, ByteView fingerprint, Instant forget_at, Instant now);

}  // namespace sesame::client
