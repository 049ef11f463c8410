#include "tools/sesamectl/up.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <forward_list>

#include "libbase/bytes.hpp"
#include "libbase/file_access.hpp"
#include "libbase/secret_file.hpp"
#include "services/admin/certificates/certificates.hpp"
#include "services/admin/domain/installation.hpp"
#include "services/admin/domain/maintain.hpp"
#include "services/admin/policy/apply.hpp"
#include "services/host/daemon_table.hpp"
#include "tools/console/terminal.hpp"
#include "tools/sesamectl/directory_commands.hpp"
#include "tools/sesamectl/maintenance_text.hpp"

namespace sesame::ctl {
namespace {

using Clock = std::chrono::steady_clock;

constexpr Duration kFirstMaintenanceDelay = std::chrono::minutes(1);
constexpr Duration kMaintenanceInterval = std::chrono::hours(1);
constexpr Duration kRestartDelay = Seconds(2);
constexpr int kStartTimeoutMilliseconds = 30000;
constexpr int kStopTimeoutMilliseconds = 10000;
constexpr int kStopPollMilliseconds = 5;
constexpr timespec kTick{0, 200'000'000};

// The daemons' systemd units set this too, and say why.
constexpr const char* kAllocatorTuning = "glibc.malloc.tcache_count=32";

class Child {
 public:
  Child(std::string name, std::string config) : name_(std::move(name)), config_(std::move(config)) {}
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() { stop(); }

  Result<> start() {
    TRY_ASSIGN(program, admin::installed(name_));
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) return system_failure("cannot make a pipe");
    const Descriptor ready(ends[0]);
    TRY(spawn(program, Descriptor(ends[1])));
    pollfd watched{ready.get(), POLLIN, 0};
    if (char byte = 0;
        poll(&watched, 1, kStartTimeoutMilliseconds) == 1 && read(ready.get(), &byte, 1) == 1) {
      return {};
    }
    stop();
    return fail(cause::unreachable, name_, " did not start");
  }

  void note_exit_of(pid_t ended) {
    if (ended != pid_) return;
    pid_ = 0;
    exited_at_ = Clock::now();
    console::warn(cat("sesamectl: ", name_, " has stopped, and will be started again"));
  }

  void keep_alive() {
    if (pid_ > 0 || Clock::now() < exited_at_ + kRestartDelay) return;
    if (const auto started = start(); !started) console::warn(cat("sesamectl: ", started.error().message));
    exited_at_ = Clock::now();
  }

 private:
  Result<> spawn(const std::string& program, const Descriptor& ready) {
    const std::string descriptor = cat(ready.get());
    const pid_t parent = getpid();
    const pid_t pid = fork();
    if (pid < 0) return system_failure(cat("cannot start ", name_));
    if (pid > 0) {
      pid_ = pid;
      return {};
    }
    sigset_t none;
    sigemptyset(&none);
    // NOLINTNEXTLINE(concurrency-mt-unsafe): the child has one thread.
    setenv("GLIBC_TUNABLES", kAllocatorTuning, /*replace=*/0);
    // The daemon gets SIGTERM when this process ends, even if it is killed.
    if (prctl(PR_SET_PDEATHSIG, SIGTERM) == 0 && getppid() == parent && fcntl(ready.get(), F_SETFD, 0) == 0 &&
        pthread_sigmask(SIG_SETMASK, &none, nullptr) == 0) {
      execl(program.c_str(), program.c_str(), "--config", config_.c_str(), "--one-user", "--ready-fd",
            descriptor.c_str(), nullptr);
    }
    _exit(1);
  }

  void stop() {
    if (pid_ <= 0) return;
    kill(pid_, SIGTERM);
    kill(pid_, SIGCONT);
    for (int waited = 0; waitpid(pid_, nullptr, WNOHANG) == 0; waited += kStopPollMilliseconds) {
      if (waited >= kStopTimeoutMilliseconds) kill(pid_, SIGKILL);
      poll(nullptr, 0, kStopPollMilliseconds);
    }
    pid_ = 0;
  }

  std::string name_;
  std::string config_;
  pid_t pid_ = 0;
  Clock::time_point exited_at_;
};

// Each task has a session of its own, so that no store is open when a daemon is forked.
void renew_at_start(const Settings& settings, const admin::AdminContext& context) {
  if (!host::is_server(settings)) return;
  admin::AdminSession session(settings, context);
  if (const auto renewed = admin::renew_certificates(session); !renewed)
    console::warn(cat("sesamectl: certificates: ", renewed.error().message));
}

void run_maintenance(const std::string& config, const admin::AdminContext& context) {
  const auto settings = Settings::load(config);
  if (!settings) {
    console::warn(cat("sesamectl: ", settings.error().message));
    return;
  }
  admin::AdminSession session(*settings, context);
  const store::Names problems = problem_lines(admin::maintain(session));
  for (const std::string& problem : problems) console::warn(cat("sesamectl: ", problem));
}

// Process 1 also inherits every orphan of its container, and must collect those too.
void collect_ended(std::forward_list<Child>& children) {
  for (pid_t ended = 0; (ended = waitpid(-1, nullptr, WNOHANG)) > 0;) {
    for (Child& child : children) child.note_exit_of(ended);
  }
}

Result<Settings> domain_in_folder(const admin::InitOptions& options, const admin::AdminContext& context) {
  const std::string config = path_in(options.folder, "sesame.toml");
  TRY(admin::finish_filling(options.folder));
  TRY_ASSIGN(exists, file_exists(config));
  // Another user may have put a domain of his own in a shared folder first.
  if (exists) TRY(check_folder_for_secrets(options.folder));
  if (!exists) TRY(admin::init(options, context));
  TRY_ASSIGN(settings, Settings::load(config));
  if (settings.realm == options.realm) return settings;
  return fail(cause::already_exists, quote(options.folder), " holds the domain ", quote(settings.realm),
              ", and not ", quote(options.realm));
}

Result<Settings> domain_to_serve(const UpOptions& options, const std::optional<std::string>& config,
                                 const admin::AdminContext& context) {
  if (options.prune && !options.policy) return fail(cause::bad_usage, "--prune needs --policy");
  admin::InitOptions init = options.init;
  if (!options.folder) {
    if (options.realm || init.host || init.authority || !init.listen.empty() ||
        init.port_base != admin::InitOptions().port_base) {
      return fail(cause::bad_usage, "--realm, --host, --port-base, --listen and --authority need --init");
    }
    return Settings::load(config.value_or(Settings::default_path()));
  }
  if (!options.realm) return fail(cause::bad_usage, "--init needs --realm");
  if (options.folder->empty()) return fail(cause::bad_usage, "--init needs a folder");
  if (config) return fail(cause::bad_usage, "--init names the domain's folder, so leave out --config");
  init.folder = *options.folder;
  init.realm = *options.realm;
  return domain_in_folder(init, context);
}

Result<> apply_at_start(const Settings& settings, const UpOptions& options,
                        const admin::AdminContext& context) {
  admin::AdminSession session(settings, context);
  TRY_ASSIGN(applied, admin::apply(session, {.file = options.policy, .prune = options.prune}));
  for (const std::string& warning : applied.warnings) console::warn(cat("sesamectl: ", warning));
  return {};
}

}  // namespace

Result<> up(const UpOptions& options, const std::optional<std::string>& config,
            const admin::AdminContext& context) {
  // The signals are blocked first of all, as the kernel drops those that process 1 neither blocks nor
  // handles.
  sigset_t stops;
  sigemptyset(&stops);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&stops, signal);
  pthread_sigmask(SIG_BLOCK, &stops, nullptr);

  TRY_ASSIGN(settings, domain_to_serve(options, config, context));
  // Certificates may have run out while the domain was down. A failure is only a warning, as a daemon that
  // needs its certificate refuses to start.
  renew_at_start(settings, context);
  if (options.policy) TRY(apply_at_start(settings, options, context));

  // Daemons stop in the reverse order of starting, so the PVF stops before the daemons that it calls.
  std::forward_list<Child> children;
  for (const host::DaemonInfo& info : host::daemon_table(settings)) {
    if (info.is_here) TRY(children.emplace_front(info.program(), settings.path).start());
  }
  if (!settings.pvf.host.empty()) TRY(children.emplace_front("sesame-signald", settings.path).start());
  TRY(console::print("ready\n"));
  DirectoryFollower follower(settings.path, context);
  for (auto due = Clock::now() + kFirstMaintenanceDelay; sigtimedwait(&stops, nullptr, &kTick) < 0;) {
    collect_ended(children);
    for (Child& child : children) child.keep_alive();
    follower.run_if_due();
    if (Clock::now() < due) continue;
    run_maintenance(settings.path, context);
    due = Clock::now() + kMaintenanceInterval;
  }
  return {};
}

}  // namespace sesame::ctl
