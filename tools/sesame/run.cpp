#include "tools/sesame/run.hpp"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <filesystem>
#include <iostream>

#include "libbase/causes/context.hpp"
#include "libbase/settings/settings.hpp"
#include "libtoken/client/initiator.hpp"
#include "libtoken/client/login_refresh.hpp"
#include "libtoken/client/transport.hpp"

namespace sesame::user {
namespace {

// These are a shell's statuses for a command that cannot be run, or found, or that a signal ends.
constexpr int kCannotRun = 126;
constexpr int kNotFound = 127;
constexpr int kSignalBase = 128;

// A served application's login is looked at this often.
constexpr Seconds kLoginCheckInterval(1);

// A private folder with the command's cache in it. Stock programs may add files beside a cache. The cache is
// a FILE whatever the type of the user's own: in a collection, a program could choose the wider login beside
// it.
class CacheFolder {
 public:
  static Result<std::unique_ptr<CacheFolder>> create() {
    const char* runtime = secure_getenv("XDG_RUNTIME_DIR");
    const char* temporary = secure_getenv("TMPDIR");
    for (const char* parent : {runtime, temporary, "/tmp"}) {
      if (parent == nullptr || *parent != '/') continue;
      std::string path = path_in(parent, "sesame-run-XXXXXX");
      if (mkdtemp(path.data()) == nullptr) continue;
      auto folder = std::make_unique<CacheFolder>(std::move(path));
      TRY_ASSIGN(cache, client::Cache::named(folder->cache_name()));
      folder->cache_ = std::move(cache);
      return folder;
    }
    return fail(cause::io_failure, "cannot make a folder for the command's credential cache in /tmp");
  }

  explicit CacheFolder(std::string path) : path_(std::move(path)) {}
  CacheFolder(const CacheFolder&) = delete;
  CacheFolder& operator=(const CacheFolder&) = delete;

  ~CacheFolder() {
    if (cache_) std::ignore = cache_->destroy();
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  std::string cache_name() const { return cat("FILE:", path_in(path_, "cache")); }
  std::string absent_keytab_name() const { return cat("FILE:", path_in(path_, "no-client-keytab")); }
  client::Cache& cache() const { return *cache_; }

 private:
  std::string path_;
  std::shared_ptr<client::Cache> cache_;
};

// Keeps a served application's login in a cache, and replaces it half-way through its life.
class ServedLogin {
 public:
  ServedLogin(const ClientSettings& settings, krb::Principal name, client::LoginChoices choices)
      : settings_(&settings), name_(std::move(name)), choices_(std::move(choices)) {}

  Result<> refresh_if_due(client::Cache& cache) {
    if (!is_due(current_time())) return {};
    TRY_ASSIGN(contents, client::call_pvf(*settings_, rpc::Operation::log_in, bytes_of(name_.text()))
                             .within("cannot log in as ", quote(name_.text())));
    const std::shared_ptr<client::Cache> whole = client::Cache::in_memory();
    TRY(whole->replace(contents.view()));
    TRY_ASSIGN(login, client::Login::open(whole));
    TRY(choices_ == client::LoginChoices() ? cache.replace(contents.view())
                                           : login.copy_narrowed(*settings_, choices_, cache));
    clock_offset_ = login.contents().clock_offset;
    times_ = login.tgt().times;
    if (choices_.valid_for) times_->end = std::min<Instant>(times_->end, login.now() + *choices_.valid_for);
    return {};
  }

 private:
  bool is_due(Instant now) const {
    return !times_ || client::is_due_for_refresh(*times_, clock_offset_, settings_->clock_skew, now);
  }

  const ClientSettings* settings_;
  krb::Principal name_;
  client::LoginChoices choices_;
  std::optional<krb::TicketTimes> times_;
  Duration clock_offset_{};
};

// The signals that would end this process are waited for, so that the cache is always removed.
sigset_t awaited_signals() {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int each : {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2})
    sigaddset(&signals, each);
  return signals;
}

// Starts the command with the cache and the signal mask, and returns zero or an `errno`. A certificate that
// SESAME_IDENTITY names would be a login with no scope, so the command is not told of it. Nor does it get a
// client keytab, from which a library would log in again unasked.
int start(std::vector<std::string> command, const CacheFolder& folder, const sigset_t& mask, pid_t& child) {
  constexpr auto kWithheld =
      std::to_array<std::string_view>({"KRB5CCNAME", "KRB5_CLIENT_KTNAME", "SESAME_IDENTITY"});
  std::string cache_variable = cat("KRB5CCNAME=", folder.cache_name());
  std::string keytab_variable = cat("KRB5_CLIENT_KTNAME=", folder.absent_keytab_name());
  std::vector<char*> variables{cache_variable.data(), keytab_variable.data()};
  for (char* const* each = environ; *each != nullptr; ++each) {
    const std::string_view text = *each;
    if (std::ranges::find(kWithheld, text.substr(0, text.find('='))) == kWithheld.end())
      variables.push_back(*each);
  }
  variables.push_back(nullptr);
  std::vector<char*> arguments(command.size() + 1);
  std::ranges::transform(command, arguments.begin(), [](std::string& text) { return text.data(); });

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &mask);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK);
  const int error =
      posix_spawnp(&child, arguments.front(), nullptr, &attributes, arguments.data(), variables.data());
  posix_spawnattr_destroy(&attributes);
  return error;
}

// Passes signals on to the child until it ends, and returns its status as a shell would. A signal from the
// terminal has reached the child already.
int wait_for(pid_t child, const std::function<void()>& now_and_then) {
  const sigset_t signals = awaited_signals();
  const timespec interval{.tv_sec = kLoginCheckInterval.count(), .tv_nsec = 0};
  int status = 0;
  while (waitpid(child, &status, WNOHANG) == 0) {
    siginfo_t received{};
    const int number = sigtimedwait(&signals, &received, &interval);
    if (number > 0 && number != SIGCHLD && received.si_code != SI_KERNEL) kill(child, number);
    if (number < 0) now_and_then();
  }
  return WIFSIGNALED(status) ? kSignalBase + WTERMSIG(status) : WEXITSTATUS(status);
}

Result<> copy_own_login(const ClientSettings& settings, const client::LoginChoices& choices,
                        client::Cache& to) {
  TRY_ASSIGN(own, client::Cache::by_default());
  TRY_ASSIGN(login, client::Initiator{.cache = own}.login(settings));
  return login.copy_narrowed(settings, choices, to);
}

Result<int> run_on_own_cache(const RunOptions& options) {
  if (options.command.empty()) return fail(cause::bad_usage, "name the command to run after --");
  TRY_ASSIGN(settings, load_client_settings(ClientSettings::default_path()));
  TRY_ASSIGN(choices, options.choices.choices(settings));
  std::optional<ServedLogin> served;
  if (options.service) {
    TRY_ASSIGN(name, client::service_named(*options.service, settings));
    served.emplace(settings, std::move(name), choices);
  }
  const std::shared_ptr<client::Cache> draft = client::Cache::in_memory();
  TRY(served ? served->refresh_if_due(*draft) : copy_own_login(settings, choices, *draft));
  TRY_ASSIGN(contents, draft->bytes());

  // If SIGCHLD were ignored, the kernel would discard the child's status.
  std::ignore = std::signal(SIGCHLD, SIG_DFL);
  const sigset_t signals = awaited_signals();
  sigset_t usual;
  pthread_sigmask(SIG_BLOCK, &signals, &usual);
  TRY_ASSIGN(folder, CacheFolder::create());
  TRY(folder->cache().replace(contents.view()));
  pid_t child = 0;
  if (const int error = start(options.command, *folder, usual, child); error != 0) {
    std::cerr << "sesame: cannot run " << quote(options.command.front()) << ": "
              << std::generic_category().message(error) << '\n';
    return error == ENOENT ? kNotFound : kCannotRun;
  }
  std::string last_problem;
  return wait_for(child, [&] {
    const Result<> refreshed = served ? served->refresh_if_due(folder->cache()) : Result<>();
    const std::string problem = refreshed ? "" : refreshed.error().message;
    if (!problem.empty() && problem != last_problem) std::cerr << "sesame: " << problem << "; trying again\n";
    last_problem = problem;
  });
}

}  // namespace

Result<> run(const RunOptions& options) {
  TRY_ASSIGN(status, run_on_own_cache(options));
  std::_Exit(status);
}

}  // namespace sesame::user
