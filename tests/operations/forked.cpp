#include "tests/operations/forked.hpp"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>

#include "services/store/backends.hpp"

namespace sesame::test {

Forked::Forked(const std::function<bool()>& command,
               const std::function<void(std::size_t, std::size_t)>& after_entry)
    : id_(fork()) {
  if (id_ < 0) throw std::runtime_error("cannot fork");
  if (id_ > 0) return;
  std::ignore = std::signal(SIGINT, SIG_DFL);  // A shell starts its background jobs with this one ignored.
  store::commit_watcher() = after_entry;
  try {
    _exit(command() ? 0 : 1);
  } catch (const std::exception&) {
    _exit(2);
  }
}

Forked::~Forked() {
  if (has_ended_) return;
  kill(id_, SIGKILL);
  waitpid(id_, nullptr, 0);
}

int Forked::wait() {
  int status = 0;
  waitpid(id_, &status, WUNTRACED);
  if (WIFSTOPPED(status)) return 128 + WSTOPSIG(status);
  has_ended_ = true;
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

std::function<void(std::size_t, std::size_t)> signal_at(int signal, std::size_t percent) {
  return [signal, percent, is_raised = false](std::size_t done, std::size_t all) mutable {
    if (100 * done >= percent * all && !std::exchange(is_raised, true)) std::ignore = raise(signal);
  };
}

bool die_at_system_call(long number) {
  std::array<sock_filter, 4> filter{{{BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, nr)},
                                     {BPF_JMP | BPF_JEQ, 0, 1, static_cast<std::uint32_t>(number)},
                                     {BPF_RET, 0, 0, SECCOMP_RET_KILL_PROCESS},
                                     {BPF_RET, 0, 0, SECCOMP_RET_ALLOW}}};
  const sock_fprog program{filter.size(), filter.data()};
  return prctl(PR_SET_DUMPABLE, 0) == 0 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0;
}

}  // namespace sesame::test
