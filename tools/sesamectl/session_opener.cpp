#include "tools/sesamectl/session_opener.hpp"

#include "services/store/backends.hpp"
#include "services/store/pending_changes.hpp"
#include "tools/console/progress.hpp"
#include "tools/console/terminal.hpp"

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

void show_store_notices() {
  store::commit_watcher() = [progress = store::OnProgress()](std::size_t done, std::size_t all) mutable {
    if (!progress) progress = draw_progress("writing LDAP entries");
    progress(done, all);
    if (done == all) progress = nullptr;
  };
  store::change_listener() = [](const std::string& sentence) { console::warn(cat("sesamectl: ", sentence)); };
}

}  // namespace sesame::ctl
