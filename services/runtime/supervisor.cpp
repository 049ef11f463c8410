#include "services/runtime/supervisor.hpp"

#include <systemd/sd-daemon.h>

#include <algorithm>
#include <csignal>
#include <mutex>
#include <thread>

#include "libbase/causes/login.hpp"
#include "services/host/clock_record.hpp"
#include "services/host/daemon_table.hpp"
#include "services/runtime/initial_metrics.hpp"
#include "services/runtime/monitor.hpp"
#include "services/telemetry/log.hpp"
#include "services/telemetry/metrics.hpp"

namespace sesame::runtime {
namespace {

using Clock = std::chrono::steady_clock;

constexpr unsigned kMaxWorkers = 8;
constexpr timespec kTick{0, 200'000'000};
constexpr Duration kReloadRetry = Seconds(5);
constexpr Duration kHealthCacheTime = Seconds(1);  // However often it is asked, health is probed no oftener.
constexpr Duration kMaxStall = Seconds(15);

host::DaemonInfo info_of(const Daemon& daemon, const Settings& settings) {
  const std::vector<host::DaemonInfo> infos = host::daemon_table(settings);
  return *std::ranges::find(infos, std::string(daemon.name), &host::DaemonInfo::program);
}

using Stamp = std::vector<std::optional<FileStamp>>;

// A stamp changes whenever one of the files that the daemon reads does.
Stamp stamp_of(const Daemon& daemon, const Settings& settings) {
  const unsigned reader = info_of(daemon, settings).daemon;
  Stamp stamp;
  for (const host::DomainFile& file : host::domain_files(settings)) {
    if ((file.readers & reader) != 0) stamp.push_back(file_stamp(file.path));
  }
  return stamp;
}

// The result of reading the settings and keys once. A later member may borrow an earlier one.
struct LoadedService {
  Settings settings;
  Stamp stamp;
  std::optional<telemetry::AuditLog> audit;
  Service service;
  ServiceGeneration generation;

  std::string addresses(const Daemon& daemon) const {
    std::string text = service.local_socket.value_or("");
    for (const auto& list :
         {service.streams, service.tls_streams, service.datagrams, info_of(daemon, settings).metrics}) {
      for (const Endpoint& endpoint : list) text += endpoint.text() + " ";
      text += "\n";
    }
    return text;
  }
};

// `persistent` and `refusals` are null for a check.
Result<std::shared_ptr<LoadedService>> prepare(const Daemon& daemon, const Options& options,
                                               std::shared_ptr<void>* persistent,
                                               std::shared_ptr<telemetry::RefusalLimiter> refusals) {
  auto next = std::make_shared<LoadedService>();
  // The files are stamped before the settings that will be used are read, so that no change goes unnoticed.
  TRY_ASSIGN(first_reading, Settings::load(options.config));
  next->stamp = stamp_of(daemon, first_reading);
  TRY_ASSIGN(settings, Settings::load(options.config));
  next->settings = std::move(settings);
  TRY_ASSIGN(audit, telemetry::AuditLog::open(daemon.audit_log(next->settings), std::move(refusals)));
  next->audit = std::move(audit);
  TRY_ASSIGN(service, daemon.prepare({next->settings, *next->audit, persistent == nullptr,
                                      options.is_one_user, persistent}));
  if (service.streams.empty() && service.tls_streams.empty() && !service.local_socket) {
    return fail(cause::bad_settings, quote(options.config), " gives this daemon no address to listen on");
  }
  if (!service.tls_streams.empty()) {
    if (!service.tls_identity)
      return fail(cause::bad_settings, "there is no certificate to listen for TLS with");
    TRY_ASSIGN(tls, service.is_tls_for_http ? crypto::TlsEndpoint::https_server(*service.tls_identity)
                                            : crypto::TlsEndpoint::server(*service.tls_identity));
    next->generation.tls = std::move(tls);
  }
  next->service = std::move(service);
  next->generation.traffic = next->service.traffic;
  next->generation.audit = &next->audit.value();

  for (unsigned i = 0; next->service.make_handler && i < (persistent == nullptr ? 1 : worker_count()); ++i) {
    TRY_ASSIGN(handler, next->service.make_handler());
    next->generation.handlers.push_back(std::move(handler));
  }
  if (next->settings.allow_legacy_algorithms) {
    telemetry::log_warning(
        "allow_legacy_algorithms is on, so DES and MD5, which are broken, are offered and accepted");
  }
  return next;
}

Result<> open_all(std::vector<Listener>& listeners, const std::vector<Endpoint>& endpoints,
                  std::string_view protocol) {
  for (const Endpoint& endpoint : endpoints) {
    TRY_ASSIGN(listener, listen_on(endpoint, protocol == "UDP"));
    listener.is_tls = protocol == "TLS" || protocol == "HTTPS";
    if (protocol == "HTTPS") listener.framing = &kHttpFraming;
    listeners.push_back(std::move(listener));
    telemetry::log_info(cat("listening on ", endpoint.text(), " (", protocol, ")"));
  }
  return {};
}

Result<std::vector<Listener>> open_listeners(const Service& service) {
  std::vector<Listener> listeners;
  TRY(open_all(listeners, service.streams, "TCP"));
  for (Listener& listener : listeners) listener.framing = service.framing;
  TRY(open_all(listeners, service.tls_streams, service.is_tls_for_http ? "HTTPS" : "TLS"));
  TRY(open_all(listeners, service.datagrams, "UDP"));
  if (service.local_socket) {
    TRY_ASSIGN(listener, listen_locally(*service.local_socket));
    listeners.push_back(std::move(listener));
    telemetry::log_info(cat("listening on ", *service.local_socket));
  }
  return listeners;
}

class Supervisor {
 public:
  Supervisor(const Daemon& daemon, const Options& options) : daemon_(&daemon), options_(&options) {}

  Result<> run(const sigset_t& signals) {
    TRY(serve(signals));
    // The workers have ended, so nothing more is counted.
    if (current_->service.on_stop) current_->service.on_stop();
    current_->audit.value().write_summaries(refusals_->take_all(), current_time());
    telemetry::log_all_repeats();
    return {};
  }

 private:
  Result<> serve(const sigset_t& signals) {
    TRY_ASSIGN(first, prepare(*daemon_, *options_, &persistent_, refusals_));
    TRY_ASSIGN(listeners, open_listeners(first->service));
    std::vector<Listener> monitored;
    TRY(open_all(monitored, info_of(*daemon_, first->settings).metrics, "HTTP"));
    Server server(listeners, {first, &first->generation});
    adopt(std::move(first));
    tick(current_time());
    const Monitor monitor(std::move(monitored),
                          {[this] { return metrics(); }, [&] { return health(server); }});

    telemetry::set_gauge(telemetry::Metric::start_time, to_unix(current_time()));
    sd_notify(0, "READY=1");
    if (options_->ready_descriptor >= 0) {
      std::ignore = write_all(Descriptor(options_->ready_descriptor), bytes_of("\n"));
    }
    for (int signal = 0; signal != SIGTERM && signal != SIGINT;
         signal = sigtimedwait(&signals, nullptr, &kTick)) {
      if (signal == SIGHUP || is_reload_due()) reload(server);
      // Destroying a service waits for its threads, so this thread, and never a worker, drops the last
      // reference.
      std::erase_if(retired_, [](const auto& loaded) { return loaded.use_count() == 1; });
      tick(current_time());
      feed_watchdog(server);
    }
    telemetry::log_info("stopping");
    sd_notify(0, "STOPPING=1");
    return {};
  }

  void tick(Instant now) {
    if (current_->service.on_tick) current_->service.on_tick(now);
    current_->audit.value().write_summaries(refusals_->take_due(now), now);
    telemetry::log_due_repeats(now);
  }

  std::shared_ptr<LoadedService> current() const {
    const std::scoped_lock lock(mutex_);
    return current_;
  }

  void adopt(std::shared_ptr<LoadedService> next) {
    start_counters(info_of(*daemon_, next->settings).daemon, next->settings);
    if (const auto own = crypto::Certificate::load(info_of(*daemon_, next->settings).certificate)) {
      telemetry::set_gauge(telemetry::Metric::certificate_expiry, to_unix(own->not_after()));
    }
    const std::scoped_lock lock(mutex_);
    retired_.push_back(std::exchange(current_, std::move(next)));
    std::erase(retired_, nullptr);
    reload_failure_.reset();
  }

  // A reload waits until the files have been unchanged for a tick, as a key and its certificate are not
  // written at once.
  bool is_reload_due() {
    const Stamp stamp = stamp_of(*daemon_, current_->settings);
    if (std::exchange(last_seen_, stamp) != stamp) return false;
    if (!reload_failure_) return stamp != current_->stamp;
    return stamp != failed_stamp_ || Clock::now() > failed_at_ + kReloadRetry;
  }

  void reload(Server& server) {
    sd_notify(0, "RELOADING=1");
    failed_stamp_ = stamp_of(*daemon_, current_->settings);
    // The log may have been rotated, and stays in use if the new files are wrong.
    const Result<> reopened = current_->audit.value().reopen();
    auto next = prepare(*daemon_, *options_, &persistent_, refusals_);
    if (next && (*next)->addresses(*daemon_) != current_->addresses(*daemon_)) {
      next = fail(cause::bad_settings, "the addresses to listen on have changed, which takes a restart");
    }
    telemetry::add_to(telemetry::Metric::reloads, {{"outcome", next ? "done" : "failed"}});
    if (next) {
      server.set_generation({*next, &(*next)->generation});
      adopt(std::move(*next));
      telemetry::log_info("reloaded the settings, keys and certificates");
    } else {
      std::string message = cat("cannot reload, so going on as before: ", next.error().message);
      if (!reopened && reopened.error().message != next.error().message) {
        message += cat("; ", reopened.error().message);
      }
      failed_at_ = Clock::now();
      const std::scoped_lock lock(mutex_);
      if (std::exchange(reload_failure_, message) != message) telemetry::log_error(message);
    }
    sd_notify(0, "READY=1");
  }

  void feed_watchdog(const Server& server) {
    std::uint64_t microseconds = 0;
    if (sd_watchdog_enabled(0, &microseconds) <= 0 || server.longest_stall() > kMaxStall) return;
    if (Clock::now() < fed_ + Duration(microseconds / 4)) return;
    sd_notify(0, "WATCHDOG=1");
    fed_ = Clock::now();
  }

  std::string metrics() const {
    const auto loaded = current();
    telemetry::set_gauge(telemetry::Metric::files_current,
                         stamp_of(*daemon_, loaded->settings) == loaded->stamp ? 1 : 0);
    return telemetry::metrics_text();
  }

  Result<> health(const Server& server) {
    if (const Duration stall = server.longest_stall(); stall > kMaxStall) {
      return fail(cause::internal, "a worker has been stuck for ", format_duration(stall));
    }
    if (const std::scoped_lock lock(mutex_); reload_failure_)
      return fail(cause::bad_settings, *reload_failure_);
    if (Clock::now() > probed_at_ + kHealthCacheTime) {
      probed_ = probe(*current());
      probed_at_ = Clock::now();
    }
    return probed_;
  }

  // Making a handler opens the store and tries the keys.
  Result<> probe(const LoadedService& loaded) const {
    TRY(host::check_clock(loaded.settings));
    TRY(loaded.audit.value().last_write());
    TRY(loaded.service.make_handler());
    const auto own = crypto::Certificate::load(info_of(*daemon_, loaded.settings).certificate);
    if (own && own->not_after() <= current_time()) {
      return fail(cause::certificate_expired,
                  "the daemon's certificate has expired; check the clock, and run `sesamectl maintain`");
    }
    if (own && own->not_before() > current_time()) {
      return fail(cause::bad_certificate, "the daemon's certificate is not valid until ",
                  format_time(own->not_before()),
                  ", so a clock is wrong or has been; set it right, and run `sesamectl maintain`");
    }
    return loaded.service.health ? loaded.service.health() : Result<>();
  }

  const Daemon* daemon_;
  const Options* options_;
  std::shared_ptr<void> persistent_;
  std::shared_ptr<telemetry::RefusalLimiter> refusals_ = std::make_shared<telemetry::RefusalLimiter>();

  // The main thread alone changes these two.
  mutable std::mutex mutex_;
  std::shared_ptr<LoadedService> current_;
  std::optional<std::string> reload_failure_;

  // Only the main thread uses these members.
  std::vector<std::shared_ptr<LoadedService>> retired_;
  Stamp last_seen_;
  Stamp failed_stamp_;
  Clock::time_point failed_at_;
  Clock::time_point fed_;

  // Only the monitor's thread uses these members.
  Result<> probed_;
  Clock::time_point probed_at_;
};

}  // namespace

// The number is kept, as every generation needs a handler for each worker.
unsigned worker_count() {
  static const unsigned kWorkers = std::clamp(std::thread::hardware_concurrency(), 2U, kMaxWorkers);
  return kWorkers;
}

Result<> check(const Daemon& daemon, const Options& options) {
  TRY(prepare(daemon, options, nullptr, nullptr));
  return {};
}

Result<> supervise(const Daemon& daemon, const Options& options) {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&signals, signal);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);  // Before any thread starts, so that all inherit it.
  return Supervisor(daemon, options).run(signals);
}

}  // namespace sesame::runtime
