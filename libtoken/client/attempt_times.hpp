// Times in a credential cache before which no process tries to replace or renew its login.
#pragma once

#include "libtoken/client/login.hpp"

namespace sesame::client {

// Returns the time in a configuration entry, which is in decimal seconds by the domain's clock. An entry that
// is no such number counts as a time long past.
std::optional<Instant> attempt_time_in(const krb::CacheContents& contents, std::string_view entry);

// Returns the writes that put a time in the entry.
std::vector<krb::CachePatch> setting_attempt_time(const krb::CacheContents& contents, std::string_view entry,
                                                  Instant time);

// Returns whether this process should make the attempt now. If so, it has moved the entry's time on by half a
// minute, or by half of the login's remaining life if that is less. So of all who share the cache only one
// asks the KDC, and not often. It returns false if the cache cannot be written.
bool claim_attempt(const Login& login, std::string_view entry);

}  // namespace sesame::client
