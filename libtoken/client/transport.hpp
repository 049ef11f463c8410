// Asking a daemon one question. A failure to get an answer is `unreachable`, and names the daemon and its
// address.
#pragma once

#include <functional>

#include "libbase/settings/client_settings.hpp"
#include "libtoken/client/datagram.hpp"
#include "libtoken/client/server_address.hpp"
#include "libtoken/client/stream.hpp"
#include "libtoken/kerberos/credential.hpp"
#include "libtoken/rpc/messages.hpp"

namespace sesame::client {

// Whether a reply says that the server cannot reach something that it depends on, so that another server may
// do better.
using IsUnavailable = std::function<bool(ByteView reply)>;

// The IsUnavailable test for an rpc::Reply that is not encrypted.
bool is_unavailable_reply(ByteView reply);

// Tries the addresses in turn, until `exchange` succeeds with one. If the only replies say that their servers
// are unavailable, the last of those is returned. A MechanismRound waits only once for addresses that do not
// answer.
Result<Secret> try_servers(std::string_view daemon, const std::vector<Endpoint>& endpoints,
                           const ClientSettings& settings,
                           const std::function<Result<Secret>(Stream, Deadline)>& exchange,
                           const IsUnavailable& is_unavailable);

// The IsUnavailable test for the reply of a KDC, or of a proxy to a change of password.
bool is_unavailable_kdc_reply(ByteView reply);

// One message for whichever of a realm's servers answers it.
struct Question {
  std::string_view realm;
  ByteView message;
  IsUnavailable is_unavailable;
  Repeats repeats = Repeats::harmless;
};

// Sends the question to the servers in turn, each by its own protocols, as `try_servers` does over TCP.
Result<Secret> ask_servers(std::string_view daemon, const std::vector<ServerAddress>& servers,
                           const ClientSettings& settings, const Question& question);

// Sends a message to one server, and returns its reply. A failure does not name the server.
Result<Secret> ask_one_server(const ClientSettings& settings, std::string_view realm,
                              const ServerAddress& server, ByteView message);

// Sends a Kerberos message to a KDC of the realm, and returns its reply.
Result<Secret> ask_kdc(const ClientSettings& settings, std::string_view realm, ByteView message,
                       Repeats repeats = Repeats::harmless);

// Makes an authenticated call to our PAS, and returns the reply's body. `now` is by the domain's clock.
Result<Secret> call_pas(const ClientSettings& settings, const krb::Credential& ticket,
                        rpc::Operation operation, ByteView body, Instant now);

// Does the same with our KDS.
Result<Secret> call_kds(const ClientSettings& settings, const krb::Credential& tgt, rpc::Operation operation,
                        ByteView body, Instant now);

// These overloads call our own PAS or another domain's, with no login.
Result<Secret> call_pas_openly(const ClientSettings& settings, const std::vector<ServerAddress>& servers,
                               rpc::Operation operation, ByteView body);
Result<Secret> call_pas_openly(const ClientSettings& settings, const std::vector<Endpoint>& addresses,
                               rpc::Operation operation, ByteView body);

// Calls this host's PVF. It fails with `forbidden` if somebody else listens on the socket.
Result<Secret> call_pvf(const ClientSettings& settings, rpc::Operation operation, ByteView body,
                        std::optional<Duration> timeout = std::nullopt);

// Has the PVF validate a first token, and returns the reply's body.
Result<Secret> validate_at_pvf(const ClientSettings& settings, ByteView token,
                               const std::optional<krb::Principal>& acceptor, const Bindings& bindings);

}  // namespace sesame::client
