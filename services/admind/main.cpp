// sesame-admind
#include "services/admin/certificates/authority.hpp"
#include "services/admin/domain/admin_service.hpp"
#include "services/admind/administration_server.hpp"
#include "services/runtime/daemon.hpp"

namespace sesame::admind {
namespace {

Result<> check_store(Sessions& sessions) {
  TRY(sessions.use(admin::admin_service_keys));
  return {};
}

Result<runtime::Service> prepare(const runtime::StartContext& start) {
  const Settings& settings = start.settings;
  if (settings.foreign_kdc) {
    return fail(cause::bad_settings,
                "the administration server needs Sesame's own AS, and the domain has a foreign KDC");
  }
  runtime::Service service{.streams = settings.admind.listen,
                           .traffic = {.max_request_size = admin::kMaxRequestSize},
                           .framing = &kRecordMarking};
  TRY(admin::load_authority(settings));
  if (!start.is_check) {
    admin::AdminSession session(settings, {.is_daemon = true});
    TRY(admin::ensure_admin_service(session));
  }
  const auto make_state = []() -> Result<std::shared_ptr<LastingState>> {
    return std::make_shared<LastingState>();
  };
  TRY_ASSIGN(lasting, start.is_check ? make_state() : start.keep<LastingState>(make_state));
  const std::shared_ptr<Sessions> sessions = make_sessions(settings);
  service.health = [sessions] { return check_store(*sessions); };
  service.make_handler = [start, sessions, state = lasting]() -> Result<std::unique_ptr<runtime::Handler>> {
    TRY(start.is_check ? sessions->use(admin::check_admin_service) : check_store(*sessions));
    return std::make_unique<AdministrationServer>(start.settings, start.audit, sessions, state);
  };
  return service;
}

}  // namespace
}  // namespace sesame::admind

int main(int argc, char** argv) {
  using namespace sesame;
  return runtime::run(
      {"sesame-admind", "Sesame's administration server: carries out commands from other hosts.",
       [](const Settings& settings) { return settings.admind.audit_log; }, admind::prepare},
      argc, argv);
}
