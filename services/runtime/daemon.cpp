#include "services/runtime/daemon.hpp"

#include <malloc.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "libbase/exception_text.hpp"
#include "libbase/hardening.hpp"
#include "libbase/standard_streams.hpp"
#include "libbase/version.hpp"
#include "services/runtime/supervisor.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::runtime {
namespace {

void prepare_process() {
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  harden_process();
  // A batch frees many small blocks at once, and the next large allocation would have to merge the fast bins.
  mallopt(M_MXFAST, 0);  // NOLINT(concurrency-mt-unsafe): no other thread has started.
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
}

}  // namespace

int run(const Daemon& daemon, int argc, char** argv) noexcept {
  try {
    Options options;
    bool is_check = false;
    CLI::App app(daemon.description, daemon.name);
    app.set_version_flag("--version", version_line(daemon.name), "Print the version and exit");
    app.add_option("--config", options.config, "The settings (default: SESAME_CONFIG)")
        ->type_name("FILE")
        ->check([](const std::string& path) {
          return path == kStandardStream ? "it cannot be -, as the settings are read again when they change"
                                         : "";
        });
    app.add_flag("--check", is_check, "Check the settings, keys and store, and exit");
    app.add_flag("--one-user", options.is_one_user,
                 "Applications may run as the PVF's user, and do by default");
    app.add_option("--ready-fd", options.ready_descriptor, "Write a newline to this descriptor once serving");
    try {
      app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      if (error.get_exit_code() == 0) return app.exit(error);
      std::cerr << printable(error.what()) << "\nRun with --help for more information.\n";
      return 2;
    }
    prepare_process();
    telemetry::start_log(daemon.name);
    const Result<> outcome = is_check ? check(daemon, options) : supervise(daemon, options);
    if (outcome && is_check) std::cout << daemon.name << ": " << printable(options.config) << " is good\n";
    if (!outcome) std::cerr << daemon.name << ": " << outcome.error().message << '\n';
    return outcome ? 0 : 1;
  } catch (const std::exception& exception) {
    std::cerr << daemon.name << ": " << describe_exception(exception) << '\n';
    return 1;
  }
}

}  // namespace sesame::runtime
