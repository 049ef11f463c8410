#include "services/runtime/daemon.hpp"

#include <sys/prctl.h>
#include <sys/resource.h>

#include <CLI/CLI.hpp>
#include <csignal>
#include <thread>

#include "services/runtime/log.hpp"

namespace sesame::runtime {
namespace {

constexpr unsigned kMostWorkers = 8;

struct Options {
  std::string config = Settings::default_path();
  bool is_check = false;
  bool is_one_user = false;
  int ready_descriptor = -1;
};

void prepare_process() {
  std::ignore = std::signal(SIGPIPE, SIG_IGN);
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  const rlimit no_core{0, 0};  // A core would hold keys.
  setrlimit(RLIMIT_CORE, &no_core);
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
}

Result<std::vector<Listener>> open_listeners(const Service& service) {
  std::vector<Listener> listeners;
  for (const bool is_datagram : {false, true}) {
    for (const Endpoint& endpoint : is_datagram ? service.datagrams : service.streams) {
      TRY_ASSIGN(listener, listen_on(endpoint, is_datagram));
      listeners.push_back(std::move(listener));
      log_info(cat("listening on ", endpoint.text(), is_datagram ? " (UDP)" : ""));
    }
  }
  if (service.local_socket) {
    TRY_ASSIGN(listener, listen_locally(*service.local_socket));
    listeners.push_back(std::move(listener));
    log_info(cat("listening on ", *service.local_socket));
  }
  return listeners;
}

Result<> start(const Daemon& daemon, const Options& options) {
  TRY_ASSIGN(settings, Settings::load(options.config));
  TRY_ASSIGN(audit, AuditLog::open(daemon.audit_log(settings)));
  TRY_ASSIGN(service, daemon.prepare({settings, audit, options.is_check, options.is_one_user}));
  if (service.streams.empty() && !service.local_socket) {
    return fail(Cause::bad_settings, quote(settings.path), " gives this daemon no address to listen on");
  }
  if (options.is_check) {
    if (service.make_handler) TRY(service.make_handler());
    std::cout << daemon.name << ": " << printable(settings.path) << " is good\n";
    return {};
  }
  std::vector<std::unique_ptr<Handler>> handlers(
      std::clamp(std::thread::hardware_concurrency(), 2U, kMostWorkers));
  for (auto& slot : handlers) {
    TRY_ASSIGN(handler, service.make_handler());
    slot = std::move(handler);
  }
  TRY_ASSIGN(listeners, open_listeners(service));
  serve(listeners, service.traffic, handlers, [&] {
    if (options.ready_descriptor >= 0) {
      std::ignore = write_all(Descriptor(options.ready_descriptor), bytes_of("\n"));
    }
  });
  return {};
}

}  // namespace

int run(const Daemon& daemon, int argc, char** argv) noexcept {
  try {
    Options options;
    CLI::App app(daemon.description, daemon.name);
    app.add_option("--config", options.config, "The settings (default: SESAME_CONFIG)")->type_name("FILE");
    app.add_flag("--check", options.is_check, "Check the settings, keys and store, and exit");
    app.add_flag("--one-user", options.is_one_user,
                 "Applications may run as the PVF's user, and do by default");
    app.add_option("--ready-fd", options.ready_descriptor, "Write a newline to this descriptor once serving");
    try {
      app.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
      return app.exit(error) == 0 ? 0 : 2;
    }
    prepare_process();
    start_log(daemon.name);
    const Result<> outcome = start(daemon, options);
    if (!outcome) std::cerr << daemon.name << ": " << outcome.error().message << '\n';
    return outcome ? 0 : 1;
  } catch (const std::exception& exception) {
    std::cerr << daemon.name << ": " << exception.what() << '\n';
    return 1;
  }
}

}  // namespace sesame::runtime
