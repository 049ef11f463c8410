#include "tools/sesamectl/session_opener.hpp"

#include "services/admin/commands/commands.hpp"
#include "services/store/backends.hpp"
#include "services/store/pending_changes.hpp"
#include "tools/console/progress.hpp"
#include "tools/console/terminal.hpp"
#include "tools/login/prompted_login.hpp"

namespace sesame::ctl {

namespace {

store::OnProgress draw_progress(const std::string& activity) {
  return [progress = std::make_shared<console::Progress>(activity)](std::size_t done, std::size_t all) {
    progress->update(done, all);
  };
}

}  // namespace

admin::AdminContext console_context() {
  return {.on_activity = draw_progress};
}

Result<> SessionOpener::log_in() {
  if (client_) return {};
  TRY_ASSIGN(settings, load_client_settings(config_.value_or(Settings::default_path())));
  TRY_ASSIGN(client, admin::Client::log_in(settings, console::log_in_again));
  client_ = std::move(client);
  return {};
}

Result<admin::Reply> SessionOpener::perform(const admin::Request& request) {
  if (!is_remote_) return bind(admin::perform, &request)();
  TRY(log_in());
  return client_.value().perform(request);
}

void show_store_notices() {
  store::commit_watcher() = [progress = store::OnProgress()](std::size_t done, std::size_t all) mutable {
    if (!progress) progress = draw_progress("writing LDAP entries");
    progress(done, all);
    if (done == all) progress = nullptr;
  };
  store::change_listener() = [](const std::string& sentence) { console::warn(cat("sesamectl: ", sentence)); };
}

}  // namespace sesame::ctl
