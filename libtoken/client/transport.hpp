// Asking a daemon one question. A failure to get an answer is `unreachable`, and names the daemon and its
// address.
#pragma once

#include <functional>

#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

// Whether a reply says that the server has lost what stands behind it, so that another may do better.
using IsUnavailable = std::function<bool(ByteView reply)>;
bool is_unavailable_reply(ByteView reply);

// Tries the addresses in turn, until `exchange` succeeds with one. If no server does better than an excuse,
// that is the reply. A MechanismRound waits only once for addresses that do not answer.
Result<Secret> try_servers(std::string_view daemon, std::vector<Endpoint> endpoints,
                           const ClientSettings& settings,
                           const std::function<Result<Secret>(Stream, Deadline)>& exchange,
                           const IsUnavailable& is_unavailable);

Result<Secret> ask_kdc(const ClientSettings& settings, std::string_view realm, ByteView message);

// These return the reply's body. `now` is by the domain's clock.
Result<Secret> call_pas(const ClientSettings& settings, const krb::Credential& ticket,
                        rpc::Operation operation, ByteView body, Instant now);
Result<Secret> call_kds(const ClientSettings& settings, const krb::Credential& tgt, rpc::Operation operation,
                        ByteView body, Instant now);

// With no login, to our own PAS or another domain's.
Result<Secret> call_pas_openly(const ClientSettings& settings, const std::vector<Endpoint>& addresses,
                               rpc::Operation operation, ByteView body);

// To this host's PVF. It is `forbidden` if somebody else listens on the socket.
Result<Secret> call_pvf(const ClientSettings& settings, rpc::Operation operation, ByteView body,
                        std::optional<Duration> timeout = std::nullopt);
Result<Secret> validate_at_pvf(const ClientSettings& settings, ByteView token,
                               const std::optional<krb::Principal>& acceptor, const Bindings& bindings);

}  // namespace sesame::client
