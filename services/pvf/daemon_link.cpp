#include "services/pvf/daemon_link.hpp"

#include "libbase/causes/login.hpp"
#include "libtoken/client/transport.hpp"

namespace sesame::pvf {

// The ticket comes straight from a login, and is replaced half-way through its life.
Result<std::shared_ptr<const client::InitialTicket>> DaemonLink::ticket() {
  std::unique_lock lock(mutex_);
  std::shared_ptr<const client::InitialTicket> held = ticket_;
  lock.unlock();
  if (held) {
    const krb::TicketTimes& times = held->credential.times;
    if (current_time() + held->clock_offset < times.start + (times.end - times.start) / 2) return held;
  }
  auto fresh =
      client::request_initial_ticket(*settings_, krb::Principal::pvf(settings_->pvf.host, settings_->realm),
                                     server_, client::KeySource::keytab(*keys_));
  if (!fresh && held) return held;
  TRY(fresh);
  lock.lock();
  return ticket_ = std::make_shared<const client::InitialTicket>(std::move(*fresh));
}

Result<Secret> DaemonLink::call(rpc::Operation operation, ByteView body) {
  TRY_ASSIGN(held, ticket());
  const auto send = server_.grants_tickets() ? client::call_kds : client::call_pas;
  auto reply = send(*settings_, held->credential, operation, body, current_time() + held->clock_offset);

  // These may be refusals of the ticket itself.
  for (const Cause cause :
       {cause::bad_integrity, cause::wrong_key_version, cause::ticket_expired, cause::account_replaced,
        cause::login_revoked, cause::clock_ahead, cause::clock_behind}) {
    if (!reply.failed_with(cause)) continue;
    const std::scoped_lock lock(mutex_);
    ticket_.reset();
  }
  return reply;
}

}  // namespace sesame::pvf
