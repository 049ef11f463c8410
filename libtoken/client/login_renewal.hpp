// Renews a login that is about to end, in the cache that holds it (RFC 4120 §2.3).
#pragma once

#include "libtoken/client/login.hpp"

namespace sesame::client {

// Returns whether a TGT is in its last hour and the second half of its life, and renewal would lengthen it.
// `now` is by the domain's clock.
bool is_due_for_renewal(const krb::Credential& tgt, Instant now);

// Renews the login if that is due and no other process has just tried. Returns whether the cache may now hold
// a new TGT. A failure is only traced, as the login still works.
bool renew_if_due(const ClientSettings& settings, const Login& login);

}  // namespace sesame::client
