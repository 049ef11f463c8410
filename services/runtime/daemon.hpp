// What the four daemons' main functions share: options, `--check`, starting and stopping.
#pragma once

#include "libbase/settings/settings.hpp"
#include "services/runtime/audit.hpp"
#include "services/runtime/server.hpp"

namespace sesame::runtime {

// A service is prepared at the start, and again whenever its settings, keys or certificates change. The one
// before goes on answering until then, and the two overlap for a moment.
struct Launch {
  const Settings& settings;
  const AuditLog& audit;
  bool is_check = false;     // Load and verify everything, but take no lock and start nothing.
  bool is_one_user = false;  // The whole domain runs as one user, as under `sesamectl up`.
  std::shared_ptr<void>* lasting = nullptr;

  // For the one thing that a reload must not make again, such as what holds a lock. Not for a check.
  template <class T, class Make>
  Result<std::shared_ptr<T>> keep(Make make) const {
    if (!*lasting) {
      TRY_ASSIGN(made, make());
      *lasting = std::shared_ptr<T>(std::move(made));
    }
    return std::static_pointer_cast<T>(*lasting);
  }
};

struct Service {
  std::vector<Endpoint> streams;
  std::vector<Endpoint> tls_streams;  // Their clients must show a certificate, which the handler judges.
  std::shared_ptr<const crypto::Identity> tls_identity;
  std::vector<Endpoint> datagrams;
  std::optional<std::string> local_socket;
  Traffic traffic;
  std::function<Result<std::unique_ptr<Handler>>()>
      make_handler;                  // Once for each worker. A check needs none.
  std::function<Result<>()> health;  // What else must hold, besides that a handler can be made. Any thread.

  // The main thread calls the first a few times a second, and the second after the last request.
  std::function<void(Instant now)> on_tick;
  std::function<void()> on_stop;
};

struct Daemon {
  const char* name;
  const char* description;
  std::string (*audit_log)(const Settings&);
  Result<Service> (*prepare)(const Launch&);
};

// Returns the exit status.
int run(const Daemon& daemon, int argc, char** argv) noexcept;

}  // namespace sesame::runtime
