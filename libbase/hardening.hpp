// This header has what a program that holds keys asks of the kernel as it starts.
#pragma once

#include <sys/prctl.h>
#include <sys/resource.h>

#include <csignal>
#include <tuple>

namespace sesame {

// Turns off core dumps and debugging by the same user, and ignores SIGXFSZ. It affects the whole process, so
// a library must not call it.
inline void harden_process() {
  const rlimit no_core{0, 0};
  setrlimit(RLIMIT_CORE, &no_core);
  // A core that is piped to a crash reporter ignores that limit. This also shuts out the same user's
  // debuggers.
  prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
  // A file that may grow no more is then an error, like a full disk, and not the end of the process.
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);
}

}  // namespace sesame
