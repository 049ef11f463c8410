// sesame-asd
#include "services/as/authentication_server.hpp"
#include "services/runtime/daemon.hpp"

namespace sesame::as {
namespace {

Result<runtime::Service> prepare(const runtime::Launch& launch) {
  const Settings::As& settings = launch.settings.as;
  runtime::Service service{.streams = settings.listen,
                           .datagrams = settings.password_listen,
                           .traffic = {.longest_request = 2 * kdc::kLongestRequest, .takes_batches = true}};
  for (const Endpoint& endpoint : settings.password_listen) {
    if (std::ranges::count(settings.listen, endpoint.port, &Endpoint::port) > 0) {
      return fail(Cause::bad_settings, quote(launch.settings.path),
                  " gives the AS one port for both listen and password_listen");
    }
    service.streams.push_back(endpoint);
  }
  TRY(kdc::Realm::open(launch.settings, launch.audit, store::Reach::all_keys));
  TRY_ASSIGN(identity, Identity::load(launch.settings));
  service.make_handler = [launch, shared = std::make_shared<Shared>(
                                      std::move(identity))]() -> Result<std::unique_ptr<runtime::Handler>> {
    TRY_ASSIGN(realm, kdc::Realm::open(launch.settings, launch.audit, store::Reach::all_keys));
    return std::make_unique<AuthenticationServer>(std::move(realm), shared);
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
