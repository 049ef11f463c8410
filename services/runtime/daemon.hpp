// What the four daemons' main functions share: options, `--check`, starting and stopping.
#pragma once

#include "libbase/settings/settings.hpp"
#include "services/runtime/audit.hpp"
#include "services/runtime/server.hpp"

namespace sesame::runtime {

struct Launch {
  const Settings& settings;
  const AuditLog& audit;
  bool is_check = false;     // Load and verify everything, but take no lock and start nothing.
  bool is_one_user = false;  // The whole domain runs as one user, as under `sesamectl up`.
};

struct Service {
  std::vector<Endpoint> streams;
  std::vector<Endpoint> datagrams;
  std::optional<std::string> local_socket;
  Traffic traffic;
  std::function<Result<std::unique_ptr<Handler>>()>
      make_handler;  // Once for each worker. A check needs none.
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
