// How each command of sesamectl gets its session.
#pragma once

#include "libbase/causes/context.hpp"
#include "services/admin/protocol/client.hpp"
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

  // Returns the variable that `--remote` sets.
  bool& is_remote() { return is_remote_; }

  // Gets the ticket for `--remote`, which may ask for a password. `perform` does so if it has not been done.
  Result<> log_in();

  // Carries out an everyday command here, or with `--remote` at the administration server.
  Result<admin::Reply> perform(const admin::Request& request);

  // Returns a function that calls `perform`.
  auto performer() {
    return [this](const admin::Request& request) { return perform(request); };
  }

  // Returns a command's action, which fails with `--remote` and otherwise calls `action`.
  template <class Action>
  auto locally(const Action& action) const {
    return [this, action]() -> std::invoke_result_t<Action> {
      if (is_remote_)
        return fail(cause::bad_usage, "this command works only on a server, and not with --remote");
      return action();
    };
  }

  // Returns a command's action, which loads the settings and calls `action` with a session and the arguments.
  // The arguments are variables that the command line sets, and are read only then.
  template <class Action, class... Arguments>
  auto bind(const Action& action, const Arguments*... arguments) const {
    using Outcome = std::invoke_result_t<const Action&, admin::AdminSession&, const Arguments&...>;
    return locally([this, call = std::decay_t<const Action&>(action), arguments...]() -> Outcome {
      TRY_ASSIGN(settings, load_settings());
      // NOLINTNEXTLINE(misc-const-correctness): most actions take the session to open its store.
      admin::AdminSession session(std::move(settings), console_context());
      return call(session, *arguments...);
    });
  }

 private:
  Result<Settings> load_settings() const {
    return Settings::load(config_.value_or(Settings::default_path()));
  }

  std::optional<std::string> config_;
  bool is_remote_ = false;
  std::optional<admin::Client> client_;
};

}  // namespace sesame::ctl
