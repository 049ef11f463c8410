#include "services/admin/roles/notifier.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <condition_variable>
#include <csignal>
#include <deque>
#include <mutex>
#include <thread>

#include "libbase/file.hpp"
#include "services/telemetry/log.hpp"

namespace sesame::admin {
namespace {

constexpr std::size_t kMaxWaitingNotices = 1024;
constexpr Duration kPromptFailureWait = std::chrono::milliseconds(500);

// A running program, which leads a process group of its own.
struct NotifyProcess {
  pid_t id = 0;
  Descriptor pidfd;
};

// Returns zero or an `errno`. A daemon blocks and ignores signals, which the program must not inherit.
int spawn_notify_program(std::string program, const Descriptor& input, pid_t& child) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input.get(), STDIN_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSID);

  std::string path = "PATH=/usr/local/bin:/usr/bin:/bin";
  const std::array<char*, 2> arguments{program.data(), nullptr};
  const std::array<char*, 2> variables{path.data(), nullptr};
  const int error =
      posix_spawn(&child, program.c_str(), &actions, &attributes, arguments.data(), variables.data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  return error;
}

Result<> reap_notify_program(pid_t child) {
  int status = 0;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) return system_failure("cannot learn how it ended");
  }
  if (WIFSIGNALED(status)) return fail(cause::io_failure, "it was ended by signal ", WTERMSIG(status));
  if (WEXITSTATUS(status) != 0) return fail(cause::io_failure, "it exited with status ", WEXITSTATUS(status));
  return {};
}

void kill_notify_program(pid_t child) {
  kill(-child, SIGKILL);
  std::ignore = reap_notify_program(child);
}

// The input is a file in memory, so a program that does not read it holds up nobody.
Result<NotifyProcess> start_notify_program(const std::string& program, std::string_view input) {
  const Descriptor file(memfd_create("notice", MFD_CLOEXEC));
  if (file.get() < 0) return system_failure("cannot make its input");
  TRY(write_all(file, bytes_of(input)));
  if (lseek(file.get(), 0, SEEK_SET) != 0) return system_failure("cannot make its input");
  pid_t child = 0;
  if (const int error = spawn_notify_program(program, file, child); error != 0) {
    errno = error;
    return system_failure("cannot run it");
  }
  Descriptor pidfd(static_cast<int>(syscall(SYS_pidfd_open, child, 0)));
  if (pidfd.get() >= 0) return NotifyProcess{child, std::move(pidfd)};
  Result<NotifyProcess> failure = system_failure("cannot watch it");
  kill_notify_program(child);
  return failure;
}

// This is safe to call after fork(2).
bool exits_within(int pidfd, Duration timeout) {
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  while (true) {
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    pollfd watched{pidfd, POLLIN, 0};
    const int ready = poll(&watched, 1, std::max(static_cast<int>(left.count()), 0));
    if (ready >= 0 || errno != EINTR) return ready > 0;
  }
}

// The new process closes every other descriptor, so that whoever reads the command's output need not wait.
Result<> leave_to_watcher(const NotifyProcess& process) {
  const pid_t watcher = fork();
  if (watcher > 0) return {};
  if (watcher < 0) {
    Result<> failure = system_failure("cannot watch it");
    kill_notify_program(process.id);
    return failure;
  }
  setsid();
  dup2(process.pidfd.get(), STDIN_FILENO);
  closefrom(STDIN_FILENO + 1);
  if (!exits_within(STDIN_FILENO, kNotifyTimeout - kPromptFailureWait)) kill(-process.id, SIGKILL);
  _exit(0);
}

// The notices that a daemon has yet to deliver, and the thread that delivers them.
class NoticeQueue {
 public:
  void add(const std::string& program, std::string input) {
    const std::scoped_lock lock(mutex_);
    if (waiting_.size() >= kMaxWaitingNotices) {
      telemetry::log_error(
          cat("the notify program is ", kMaxWaitingNotices, " notices behind, so one is dropped"));
      return;
    }
    waiting_.emplace_back(program, std::move(input));
    has_work_.notify_one();
  }

 private:
  void deliver(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (has_work_.wait(lock, stop, [this] { return !waiting_.empty(); }) && !stop.stop_requested()) {
      const std::pair<std::string, std::string> notice = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      // This message is not limited, as each stands for a change that somebody has not been told of.
      if (const Result<> told = run_notify_program(notice.first, notice.second, kNotifyTimeout); !told) {
        telemetry::log_refusal(
            cat("the notify program ", quote(notice.first), " failed: ", told.error().message));
      }
      lock.lock();
    }
    if (!waiting_.empty()) {
      telemetry::log_refusal(
          cat("stopping with ", waiting_.size(), " notices that the notify program lacks"));
    }
  }

  std::mutex mutex_;
  std::condition_variable_any has_work_;
  std::deque<std::pair<std::string, std::string>> waiting_;  // Each is a program and its input.
  std::jthread thread_{[this](const std::stop_token& stop) { deliver(stop); }};
};

}  // namespace

Result<> run_notify_program(const std::string& program, std::string_view input, Duration timeout) {
  TRY_ASSIGN(process, start_notify_program(program, input));
  if (exits_within(process.pidfd.get(), timeout)) return reap_notify_program(process.id);
  kill_notify_program(process.id);
  return fail(cause::io_failure, "it was killed after ", format_duration(timeout));
}

void notify_in_background(const std::string& program, std::string input) {
  static NoticeQueue queue;
  queue.add(program, std::move(input));
}

Result<> notify_from_command(const std::string& program, std::string_view input) {
  TRY_ASSIGN(process, start_notify_program(program, input));
  if (exits_within(process.pidfd.get(), kPromptFailureWait)) return reap_notify_program(process.id);
  return leave_to_watcher(process);
}

}  // namespace sesame::admin
