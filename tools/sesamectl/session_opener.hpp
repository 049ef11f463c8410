// How each command of sesamectl gets its session.
#pragma once

#include "services/admin/session.hpp"

namespace sesame::ctl {

// Returns the context of this process's user, with progress drawn on standard error.
admin::AdminContext console_context();

// Makes the store draw the progress of LDAP commits, and warn of interrupted changes, on standard error.
void show_store_notices();

// Opens a session on the domain that the command line names. It must outlive the functions that it returns.
class SessionOpener {
 public:
  // Returns the variable that `--config` sets.
  std::optional<std::string>& config() { return config_; }

  // Returns a command's action, which loads the settings and calls `action` with a session and the arguments.
  // The arguments are variables that the command line sets, and are read only then.
  template <class Action, class... Arguments>
  auto bind(Action action, const Arguments*... arguments) const {
    using Outcome = std::invoke_result_t<Action, admin::AdminSession&, const Arguments&...>;
    return [this, action, arguments...]() -> Outcome {
      TRY_ASSIGN(settings, Settings::load(config_.value_or(Settings::default_path())));
      // NOLINTNEXTLINE(misc-const-correctness): most actions take the session to open its store.
      admin::AdminSession session(std::move(settings), console_context());
      return action(session, *arguments...);
    };
  }

 private:
  std::optional<std::string> config_;
};

}  // namespace sesame::ctl
