// sesame-signald
#include <getopt.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/time.h>
#include <systemd/sd-daemon.h>

#include <csignal>
#include <iostream>

#include "libbase/exception_text.hpp"
#include "libbase/settings/settings.hpp"
#include "libbase/standard_streams.hpp"
#include "libbase/version.hpp"
#include "services/signal/signaller.hpp"

namespace sesame::signalling {
namespace {

constexpr const char* kUsage = R"(Signals the processes of sessions that the PVF has ended.
Usage: sesame-signald [OPTIONS]

Options:
  -h,--help      Print this help message and exit
  --version      Print the version and exit
  --config FILE  The settings, which cannot be - (default: SESAME_CONFIG)
  --check        Check the settings, and exit
  --ready-fd N   Write a newline to this descriptor once serving
)";

constexpr int kCheckMilliseconds = 100;
constexpr Duration kSweepInterval = Seconds(2);
constexpr mode_t kSocketFolder = 0755;

struct Options {
  std::string config = ClientSettings::default_path();
  bool is_check = false;
  bool wants_help = false;
  bool wants_version = false;
  int ready_descriptor = -1;
};

// `sesamectl up` gives every daemon --one-user, which makes no difference to this one.
std::optional<Options> parse_options(int argc, char** argv) {
  constexpr auto kOptions = std::to_array<option>({{"config", required_argument, nullptr, 'c'},
                                                   {"check", no_argument, nullptr, 'k'},
                                                   {"ready-fd", required_argument, nullptr, 'r'},
                                                   {"one-user", no_argument, nullptr, 'u'},
                                                   {"help", no_argument, nullptr, 'h'},
                                                   {"version", no_argument, nullptr, 'v'},
                                                   {}});
  Options options;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): this program has one thread.
  for (int letter = 0; (letter = getopt_long(argc, argv, "h", kOptions.data(), nullptr)) != -1;) {
    const auto number = letter == 'r' ? parse_number(optarg) : std::nullopt;
    if (letter == '?' || (letter == 'r' && (!number || *number > INT32_MAX))) return std::nullopt;
    if (letter == 'c') options.config = optarg;
    if (number) options.ready_descriptor = static_cast<int>(*number);
    options.is_check = options.is_check || letter == 'k';
    options.wants_help = options.wants_help || letter == 'h';
    options.wants_version = options.wants_version || letter == 'v';
  }
  return optind == argc && options.config != kStandardStream ? std::optional(options) : std::nullopt;
}

// The service manager passes the socket, and the pidfds that it has kept.
Result<Descriptor> take_descriptors(Signaller& signaller, const ClientSettings& settings) {
  char** names = nullptr;
  const int count = std::max(sd_listen_fds_with_names(1, &names), 0);
  Descriptor listener;
  for (int number = SD_LISTEN_FDS_START; char* name : std::span(names, static_cast<std::size_t>(count))) {
    Descriptor passed(number++);
    if (sd_is_socket_unix(passed.get(), SOCK_DGRAM, -1, nullptr, 0) > 0) {
      listener = std::move(passed);
    } else if (const Result<> restored = signaller.restore(name, std::move(passed)); !restored) {
      std::cerr << "sesame-signald: " << restored.error().message << '\n';
    }
    std::free(name);  // NOLINT(*-no-malloc)
  }
  std::free(static_cast<void*>(names));  // NOLINT(*-no-malloc)
  if (listener.get() >= 0) return listener;
  TRY(make_folder(folder_of(settings.pvf.socket), kSocketFolder));
  return open_socket(client::signal_socket_path(settings));
}

Descriptor prepare_process() {
  prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  sigset_t stops;
  sigemptyset(&stops);
  for (const int signal : {SIGTERM, SIGINT}) sigaddset(&stops, signal);
  pthread_sigmask(SIG_BLOCK, &stops, nullptr);
  for (const int signal : {SIGPIPE, SIGHUP}) std::ignore = std::signal(signal, SIG_IGN);
  std::ignore = std::signal(SIGALRM, [](int /*number*/) {});
  return Descriptor(signalfd(-1, &stops, SFD_CLOEXEC));
}

// Anybody can send a socket whose last close waits for as long as its sender likes (SO_LINGER). A signal ends
// that wait, so a timer runs for as long as a sender's descriptors are open.
void answer_next(const Descriptor& listener, Signaller& signaller) {
  constexpr timeval kMaxLinger{0, 10'000};
  constexpr itimerval kRunning{kMaxLinger, kMaxLinger};
  constexpr itimerval kStopped{};
  setitimer(ITIMER_REAL, &kRunning, nullptr);
  if (std::optional<Received> received = receive_registration(listener)) {
    Result<Registration>& registration = received->registration;
    Result<> outcome;
    if (registration) {
      outcome = signaller.add(std::move(registration).value());
    } else {
      outcome = Failure(registration.error());
    }
    send_reply(*received, outcome);
  }
  setitimer(ITIMER_REAL, &kStopped, nullptr);
}

Result<> serve(const Options& options) {
  TRY_ASSIGN(settings, Settings::load(options.config));
  if (settings.pvf.host.empty())
    return fail(cause::bad_settings, quote(settings.path), " does not give the host under [pvf]");
  if (options.is_check) {
    std::cout << "sesame-signald: " << printable(options.config) << " is good\n";
    return {};
  }
  Signaller signaller(settings);
  TRY_ASSIGN(listener, take_descriptors(signaller, settings));
  const Descriptor stop = prepare_process();
  if (stop.get() < 0) return system_failure("cannot wait for signals");
  sd_notify(0, "READY=1");
  if (options.ready_descriptor >= 0)
    std::ignore = write_all(Descriptor(options.ready_descriptor), bytes_of("\n"));

  std::array<pollfd, 2> watched{{{listener.get(), POLLIN, 0}, {stop.get(), POLLIN, 0}}};
  for (auto next_sweep = std::chrono::steady_clock::now(); watched[1].revents == 0;) {
    poll(watched.data(), watched.size(), signaller.empty() ? -1 : kCheckMilliseconds);
    if (watched[0].revents != 0) answer_next(listener, signaller);
    signaller.signal_ended();
    if (std::chrono::steady_clock::now() < next_sweep) continue;
    signaller.forget_exited();
    next_sweep = std::chrono::steady_clock::now() + kSweepInterval;
  }
  return {};
}

}  // namespace
}  // namespace sesame::signalling

int main(int argc, char** argv) {
  using namespace sesame::signalling;
  try {
    const std::optional<Options> options = parse_options(argc, argv);
    if (!options || options->wants_help) {
      (options ? std::cout : std::cerr) << kUsage;
      return options ? 0 : 2;
    }
    if (options->wants_version) {
      std::cout << sesame::version_line("sesame-signald") << '\n';
      return 0;
    }
    const sesame::Result<> outcome = serve(*options);
    if (!outcome) std::cerr << "sesame-signald: " << outcome.error().message << '\n';
    return outcome ? 0 : 1;
  } catch (const std::exception& exception) {
    std::cerr << "sesame-signald: " << sesame::describe_exception(exception) << '\n';
    return 1;
  }
}
