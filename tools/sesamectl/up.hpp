// `sesamectl up` runs this host's daemons in the foreground, as one user.
#pragma once

#include "services/admin/domain/init.hpp"

namespace sesame::ctl {

// The choices of `sesamectl up`.
struct UpOptions {
  std::optional<std::string> folder;  // The domain in this folder is served, and is made if there is none.
  std::optional<std::string> realm;   // This is that domain's name.
  admin::InitOptions init;            // These are the other choices for a new domain.
  std::optional<std::string> policy;  // This file is applied before any daemon starts.
  bool prune = false;
};

// Serves the domain in `options.folder`, or else that of `config`. Prints "ready" once all are serving,
// restarts any that dies, runs the maintenance tasks every hour, and stops the daemons on SIGTERM, SIGINT or
// SIGHUP.
Result<> up(const UpOptions& options, const std::optional<std::string>& config,
            const admin::AdminContext& context);

}  // namespace sesame::ctl
