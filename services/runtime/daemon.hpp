// What the daemons' main functions share: options, `--check`, starting and stopping.
#pragma once

#include "libbase/settings/settings.hpp"
#include "services/runtime/server.hpp"
#include "services/telemetry/audit.hpp"

namespace sesame::runtime {

// What a daemon is given to prepare its service with. A service is prepared at the start, and again whenever
// its settings, keys or certificates change. The previous service answers until the new one is ready, and the
// two overlap for a moment.
struct StartContext {
  const Settings& settings;
  const telemetry::AuditLog& audit;
  bool is_check = false;     // Load and verify everything, but take no lock and start nothing.
  bool is_one_user = false;  // The whole domain runs as one user, as under `sesamectl up`.

  // This is where `keep` stores its object between reloads.
  std::shared_ptr<void>* persistent = nullptr;

  // Returns the one object that survives reloads, such as one that holds a lock, and calls `make` only the
  // first time. It must not be called when `is_check` is set.
  template <class T, class Make>
  Result<std::shared_ptr<T>> keep(Make make) const {
    if (!*persistent) {
      TRY_ASSIGN(made, make());
      *persistent = std::shared_ptr<T>(std::move(made));
    }
    return std::static_pointer_cast<T>(*persistent);
  }
};

// Describes where a daemon listens and how it answers.
struct Service {
  std::vector<Endpoint> streams;
  std::vector<Endpoint> tls_streams;  // Their clients must show a certificate, which the handler judges.
  std::shared_ptr<const crypto::Identity> tls_identity;
  // If this is set, the clients of `tls_streams` show no certificate. Each sends one HTTP request, which the
  // handler is given whole, and answers with a whole response.
  bool is_tls_for_http = false;
  std::vector<Endpoint> datagrams;
  std::optional<std::string> local_socket;
  TrafficOptions traffic;

  // This is the framing of the messages on `streams`.
  const Framing* framing = &kLengthPrefix;

  // This makes a handler for each worker. A check needs none.
  std::function<Result<std::unique_ptr<Handler>>()> make_handler;

  // This checks what else must hold for /health, besides that a handler can be made. Any thread may call it.
  std::function<Result<>()> health;

  // The main thread calls the first a few times a second, and the second after the last request.
  std::function<void(Instant now)> on_tick;
  std::function<void()> on_stop;
};

// The parts that differ between the daemons' programs.
struct Daemon {
  const char* name;
  const char* description;
  std::string (*audit_log)(const Settings&);
  Result<Service> (*prepare)(const StartContext&);
};

// Returns how many workers a daemon runs on this host.
unsigned worker_count();

// Parses the command line, runs or checks the daemon, and returns the exit status.
int run(const Daemon& daemon, int argc, char** argv) noexcept;

}  // namespace sesame::runtime
