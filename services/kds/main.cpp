// sesame-kdsd
#include "libtoken/rpc/key_messages.hpp"
#include "services/kdc/relay_keys.hpp"
#include "services/kds/key_distribution_server.hpp"
#include "services/runtime/daemon.hpp"
#include "services/store/kept_copy.hpp"

namespace sesame::kds {
namespace {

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
  return runtime::Service{.streams = settings.kds.listen,
                          .datagrams = settings.kds.listen,
                          .traffic = {.max_request_size = rpc::kMaxKeyRequestSize,
                                      .upstream = settings.servers.as,
                                      .is_for_upstream = is_login,
                                      .may_close_after_reply = true,
                                      .max_upstream_batch = kdc::kMaxRequestSize,
                                      .relay_keys = std::move(relay_keys)},
                          .make_handler = make_handler,
                          .health = [copy] { return copy.health(); }};
}

}  // namespace
}  // namespace sesame::kds

int main(int argc, char** argv) {
  using namespace sesame;
  return runtime::run({"sesame-kdsd", "Sesame's key distribution server: the Kerberos port, and tickets.",
                       [](const Settings& settings) { return settings.kds.audit_log; }, kds::prepare},
                      argc, argv);
}
