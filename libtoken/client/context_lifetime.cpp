#include "libtoken/client/context_lifetime.hpp"

#include "libtoken/client/trace.hpp"

namespace sesame::client {

Instant end_of_context(const WantedLifetime& lifetime, Instant latest) {
  return lifetime ? std::min<Instant>(latest, current_time() + *lifetime) : latest;
}

// The ticket lasts at least the clock skew, or an acceptor whose clock is ahead would find it expired.
std::optional<krb::Credential> shorter_ticket(const ClientSettings& settings, const Login& login,
                                              const krb::Credential& usual, const WantedLifetime& lifetime) {
  if (!lifetime) return std::nullopt;
  const Instant until = whole_seconds(login.now()) + std::max<Seconds>(*lifetime, settings.clock_skew);
  if (usual.times.end <= until) return std::nullopt;
  auto ticket = request_ticket(settings, login.tgt(), usual.server, login.now(), until);
  if (!ticket) {
    trace("the acceptor's context will outlast the lifetime that was asked for: ", ticket.error().message);
    return std::nullopt;
  }
  ticket->server = usual.server;
  return std::move(*ticket);
}

}  // namespace sesame::client
