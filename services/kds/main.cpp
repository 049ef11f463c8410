// sesame-kdsd
#include "libbase/causes/login.hpp"
#include "libtoken/rpc/key_messages.hpp"
#include "services/host/proxy_files.hpp"
#include "services/kdc/relay_keys.hpp"
#include "services/kds/kdc_proxy.hpp"
#include "services/kds/key_distribution_server.hpp"
#include "services/runtime/daemon.hpp"
#include "services/store/kept_copy.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::kds {
namespace {

Result<> check_proxy_certificate(const crypto::Certificate& certificate, const host::ProxyFiles& files) {
  if (current_time() < certificate.not_after()) return {};
  return fail(cause::certificate_expired, "the proxy's certificate in ", quote(files.certificate),
              " has expired; ", files.are_issued_by_domain ? "run `sesamectl maintain`" : "replace it");
}

// Puts the proxy in front of the KDS's handlers. An expired certificate does not keep the KDS from starting,
// as its own port needs none.
Result<> add_proxy(runtime::Service& service, const Settings& settings, const host::ProxyFiles& files) {
  for (const Endpoint& endpoint : settings.kds.proxy_listen) {
    if (std::ranges::count(settings.kds.listen, endpoint.port, &Endpoint::port) == 0) continue;
    return fail(cause::bad_settings, quote(settings.path),
                " gives the KDS one port for both listen and proxy_listen");
  }
  auto identity = crypto::Identity::load(files.key, files.certificate).within("the proxy's certificate");
  if (!identity && files.are_issued_by_domain)
    return fail(cause::bad_settings, identity.error().message, "; `sesamectl maintain` issues it");
  TRY(identity);
  const crypto::Certificate certificate = identity->certificate();
  telemetry::set_gauge(telemetry::Metric::proxy_certificate_expiry, to_unix(certificate.not_after()));

  service.tls_streams = settings.kds.proxy_listen;
  service.tls_identity = std::make_shared<const crypto::Identity>(std::move(*identity));
  service.is_tls_for_http = true;
  service.make_handler = [&settings, make_kds = service.make_handler,
                          state =
                              std::make_shared<ProxyState>()]() -> Result<std::unique_ptr<runtime::Handler>> {
    TRY_ASSIGN(inner, make_kds());
    return std::make_unique<KdcProxy>(settings, std::move(inner), state);
  };
  service.health = [kds_health = service.health, certificate, files]() -> Result<> {
    TRY(kds_health());
    return check_proxy_certificate(certificate, files);
  };
  return {};
}

Result<runtime::Service> prepare(const runtime::StartContext& start) {
  const Settings& settings = start.settings;
  TRY(kdc::check_has_own_kdc(settings));
  if (settings.servers.as.empty() || !std::ranges::all_of(settings.servers.as, &Endpoint::is_numeric)) {
    return fail(cause::bad_settings, quote(settings.path),
                " must give the AS's IP address and port under [servers]");
  }
  TRY_ASSIGN(identity, crypto::Identity::load(settings.kds.signing_key, settings.kds.certificate));
  const store::KeptCopy copy(settings, start.is_check);
  const auto make_handler = [&settings, identity,
                             shared = kdc::make_shared_realms(settings, store::KeyAccess::service_keys)]()
      -> Result<std::unique_ptr<runtime::Handler>> {
    TRY_ASSIGN(realms, kdc::RealmAccess::open(settings, shared));
    return std::make_unique<KeyDistributionServer>(settings, std::move(realms), identity);
  };
  TRY_ASSIGN(relay_keys, kdc::load_relay_keys(settings));
  runtime::Service service{.streams = settings.kds.listen,
                           .datagrams = settings.kds.listen,
                           .traffic = {.max_request_size = rpc::kMaxKeyRequestSize,
                                       .upstream = settings.servers.as,
                                       .is_for_upstream = is_login,
                                       .may_close_after_reply = true,
                                       .max_upstream_batch = kdc::kMaxRequestSize,
                                       .relay_keys = std::move(relay_keys)},
                           .make_handler = make_handler,
                           .health = [copy] { return copy.health(); }};
  if (const auto files = host::proxy_files(settings)) TRY(add_proxy(service, settings, *files));
  return service;
}

}  // namespace
}  // namespace sesame::kds

int main(int argc, char** argv) {
  using namespace sesame;
  return runtime::run({"sesame-kdsd", "Sesame's key distribution server: the Kerberos port, and tickets.",
                       [](const Settings& settings) { return settings.kds.audit_log; }, kds::prepare},
                      argc, argv);
}
