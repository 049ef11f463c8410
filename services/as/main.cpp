// sesame-asd
#include "services/as/authentication_server.hpp"
#include "services/as/lifetime_notice.hpp"
#include "services/kdc/relay_keys.hpp"
#include "services/runtime/daemon.hpp"
#include "services/store/kept_copy.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::as {
namespace {

// A reload must not forget the counts that have yet to be written.
Result<std::shared_ptr<Lockout>> persistent_lockout(const runtime::StartContext& start) {
  const auto make = []() -> Result<std::shared_ptr<Lockout>> { return std::make_shared<Lockout>(); };
  return start.is_check ? make() : start.keep<Lockout>(make);
}

Result<runtime::Service> prepare(const runtime::StartContext& start) {
  const Settings::As& settings = start.settings.as;
  runtime::Service service{.streams = settings.listen,
                           .datagrams = settings.password_listen,
                           .traffic = {.max_request_size = 2 * kdc::kMaxRequestSize, .takes_batches = true}};
  for (const Endpoint& endpoint : settings.password_listen) {
    if (std::ranges::count(settings.listen, endpoint.port, &Endpoint::port) > 0) {
      return fail(cause::bad_settings, quote(start.settings.path),
                  " gives the AS one port for both listen and password_listen");
    }
    service.streams.push_back(endpoint);
  }
  TRY(kdc::check_has_own_kdc(start.settings));
  TRY_ASSIGN(identity, Identity::load(start.settings));
  const store::KeptCopy copy(start.settings, start.is_check);
  TRY_ASSIGN(relay_keys, kdc::load_relay_keys(start.settings));
  service.traffic.relay_keys = std::move(relay_keys);
  TRY_ASSIGN(lockout, persistent_lockout(start));
  const auto shared = std::make_shared<SharedState>(std::move(identity), std::move(lockout));
  service.health = [shared, copy]() -> Result<> {
    TRY(copy.health());
    return shared->lockout->health(current_time());
  };
  service.on_tick = [start, shared, lifetime = std::make_shared<LifetimeNotice>()](Instant now) {
    lifetime->renew(start.settings);
    shared->lockout->write_some(start.settings, now);
    telemetry::set_gauge(telemetry::Metric::unwritten_login_counts,
                         static_cast<std::int64_t>(shared->lockout->unwritten()));
  };
  service.on_stop = [start, shared] { shared->lockout->write_all(start.settings); };
  service.make_handler = [start, shared,
                          sessions = kdc::make_shared_realms(start.settings, store::KeyAccess::all_keys)]()
      -> Result<std::unique_ptr<runtime::Handler>> {
    TRY_ASSIGN(realms, kdc::RealmAccess::open(start.settings, sessions));
    return std::make_unique<AuthenticationServer>(start.settings, start.audit, std::move(realms), shared);
  };
  return service;
}

}  // namespace
}  // namespace sesame::as

int main(int argc, char** argv) {
  using namespace sesame;
  return runtime::run(
      {"sesame-asd", "Sesame's authentication server: logs principals in, and changes passwords.",
       [](const Settings& settings) { return settings.as.audit_log; }, as::prepare},
      argc, argv);
}
