// Asking a daemon one question. A failure to get an answer is `unreachable`, and names the daemon and its
// address.
#pragma once

#include "libbase/settings/settings.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

Result<Secret> ask_kdc(const Settings& settings, std::string_view realm, ByteView message);

// These return the reply's body. `now` is by the domain's clock.
Result<Secret> call_pas(const Settings& settings, const krb::Credential& ticket, rpc::Operation operation,
                        ByteView body, Instant now);
// With no login, to our own PAS or another domain's.
Result<Secret> call_pas_openly(const Settings& settings, const std::vector<Endpoint>& addresses,
                               rpc::Operation operation, ByteView body);
Result<Secret> call_pvf(const Settings& settings, rpc::Operation operation, ByteView body);
Result<Secret> validate_at_pvf(const Settings& settings, ByteView token,
                               const std::optional<krb::Principal>& acceptor, const Bindings& bindings);

}  // namespace sesame::client
