#include "services/pvf/pas_link.hpp"

#include "libtoken/client/transport.hpp"

namespace sesame::pvf {

// The ticket comes straight from a login, and is replaced half-way through its life.
Result<std::shared_ptr<const client::InitialTicket>> PasLink::ticket() {
  std::unique_lock lock(mutex_);
  std::shared_ptr<const client::InitialTicket> held = ticket_;
  lock.unlock();
  if (held) {
    const krb::TicketTimes& times = held->credential.times;
    if (current_time() + held->clock_offset < times.start + (times.end - times.start) / 2) return held;
  }
  auto fresh = client::request_initial_ticket(
      *settings_, krb::Principal::pvf(settings_->pvf.host, settings_->realm),
      krb::Principal::pas(settings_->realm), client::KeySource::keytab(*keys_));
  if (!fresh && held) return held;
  TRY(fresh);
  lock.lock();
  return ticket_ = std::make_shared<const client::InitialTicket>(std::move(*fresh));
}

Result<Secret> PasLink::call(rpc::Operation operation, ByteView body) {
  TRY_ASSIGN(held, ticket());
  return client::call_pas(*settings_, held->credential, operation, body, current_time() + held->clock_offset);
}

void PasLink::forget_ticket() {
  const std::scoped_lock lock(mutex_);
  ticket_.reset();
}

}  // namespace sesame::pvf
