// sesame-asd
#include "services/as/authentication_server.hpp"
#include "services/runtime/daemon.hpp"

namespace sesame::as {
namespace {

Result<runtime::Service> prepare(const runtime::Launch& launch) {
  const auto make_handler = [launch]() -> Result<std::unique_ptr<runtime::Handler>> {
    TRY_ASSIGN(realm, kdc::Realm::open(launch.settings, launch.audit, store::Reach::all_keys));
    return std::make_unique<AuthenticationServer>(std::move(realm));
  };
  return runtime::Service{.streams = launch.settings.as.listen,
                          .traffic = {2 * kdc::kLongestRequest},
                          .make_handler = make_handler};
}

}  // namespace
}  // namespace sesame::as

int main(int argc, char** argv) {
  using namespace sesame;
  return runtime::run({"sesame-asd", "Sesame's authentication server: logs principals in.",
                       [](const Settings& settings) { return settings.as.audit_log; }, as::prepare},
                      argc, argv);
}
