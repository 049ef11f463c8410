#include "services/pvf/daemon_link.hpp"

#include <atomic>

#include "libbase/causes/login.hpp"
#include "libtoken/client/login_refresh.hpp"
#include "libtoken/client/transport.hpp"

namespace sesame::pvf {

namespace {

// The KDC's time at this process's last login, less the steady clock's. Setting this host's clock does not
// change it. It is zero before the first login.
std::atomic<Duration>& kdc_epoch() {
  static std::atomic<Duration> epoch;
  return epoch;
}

Duration steady_time() {
  return std::chrono::floor<Duration>(std::chrono::steady_clock::now().time_since_epoch());
}

// These may be refusals of the ticket itself, or of the clock offset that came with it.
bool is_refusal_of_ticket(const Result<Secret>& reply) {
  return std::ranges::any_of(std::array{cause::bad_integrity, cause::wrong_key_version, cause::ticket_expired,
                                        cause::ticket_not_yet_valid, cause::account_replaced,
                                        cause::login_revoked, cause::clock_ahead, cause::clock_behind},
                             [&](Cause each) { return reply.failed_with(each); });
}

}  // namespace

Result<> check_clock_against_kdc(const Settings& settings) {
  const Duration epoch = kdc_epoch();
  const Duration lead = current_time().time_since_epoch() - (epoch + steady_time());
  if (epoch == Duration() || std::chrono::abs(lead) <= settings.clock_skew) return {};
  const bool is_ahead = lead > Duration();
  return fail(is_ahead ? cause::clock_ahead : cause::clock_behind, "this host's clock is ",
              format_duration(lead), is_ahead ? " ahead of" : " behind", " the KDC's (limit ",
              format_duration(settings.clock_skew), "); set whichever is wrong");
}

// The ticket comes straight from a login.
Result<std::shared_ptr<const client::InitialTicket>> DaemonLink::ticket() {
  std::unique_lock lock(mutex_);
  std::shared_ptr<const client::InitialTicket> held = ticket_;
  lock.unlock();
  if (held && !client::is_due_for_refresh(held->credential.times, held->clock_offset, settings_->clock_skew,
                                          current_time())) {
    return held;
  }
  auto fresh =
      client::request_initial_ticket(*settings_, krb::Principal::pvf(settings_->pvf.host, settings_->realm),
                                     server_, client::KeySource::keytab(*keys_));
  if (!fresh && held) return held;
  TRY(fresh);
  kdc_epoch() = (current_time() + fresh->clock_offset).time_since_epoch() - steady_time();
  lock.lock();
  return ticket_ = std::make_shared<const client::InitialTicket>(std::move(*fresh));
}

Result<Secret> DaemonLink::call(rpc::Operation operation, ByteView body) {
  TRY_ASSIGN(held, ticket());
  const auto send = server_.grants_tickets() ? client::call_kds : client::call_pas;
  auto reply = send(*settings_, held->credential, operation, body, current_time() + held->clock_offset);
  if (is_refusal_of_ticket(reply)) {
    const std::scoped_lock lock(mutex_);
    ticket_.reset();
  }
  return reply;
}

}  // namespace sesame::pvf
