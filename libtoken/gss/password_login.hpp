// Logging in with a password once, however many of our mechanisms are asked to.
#pragma once

#include "libbase/settings/client_settings.hpp"
#include "libtoken/ccache/cache.hpp"

namespace sesame::gss {

// Logs in, and returns a cache in memory that holds the login. Within a client::MechanismRound the AS sees
// the password only once.
Result<std::shared_ptr<client::Cache>> log_in_with_password(const ClientSettings& settings,
                                                            const krb::Principal& client, ByteView password);

// Returns the failure of a mechanism that takes a certificate and was given a password. The system's library
// reports its last mechanism's error, so this is the login's own failure if the round has had one.
Failure refuse_password(std::string_view mechanism);

}  // namespace sesame::gss
