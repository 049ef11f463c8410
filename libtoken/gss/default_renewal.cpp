#include "libtoken/gss/default_renewal.hpp"

#include "libtoken/client/login_renewal.hpp"
#include "libtoken/gss/handles.hpp"

namespace sesame::gss {

void renew_default_login() {
  thread_local Instant last_look;
  const Instant now = whole_seconds(current_time());
  if (std::exchange(last_look, now) == now) return;
  const auto cache = default_cache();
  if (!cache) return;
  const auto login = client::Login::open(*cache);
  if (!login || !client::is_due_for_renewal(login->tgt(), login->now())) return;
  if (const auto settings = current_settings()) client::renew_if_due(**settings, *login);
}

}  // namespace sesame::gss
