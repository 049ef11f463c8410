#include "services/store/deferred_signals.hpp"

#include <algorithm>
#include <array>

namespace sesame::store {
namespace {

constexpr std::array kStopSignals{SIGINT, SIGTERM, SIGHUP};

}  // namespace

DeferredSignals::DeferredSignals() {
  sigemptyset(&deferred_);
  for (const int number : kStopSignals) {
    struct sigaction action {};
    if (sigaction(number, nullptr, &action) == 0 && action.sa_handler != SIG_IGN)
      sigaddset(&deferred_, number);
  }
  pthread_sigmask(SIG_BLOCK, &deferred_, &old_mask_);
}

DeferredSignals::~DeferredSignals() {
  pthread_sigmask(SIG_SETMASK, &old_mask_, nullptr);
}

bool DeferredSignals::has_arrived() const {
  sigset_t pending{};
  sigpending(&pending);
  return std::ranges::any_of(kStopSignals, [&](int number) {
    return sigismember(&deferred_, number) == 1 && sigismember(&pending, number) == 1;
  });
}

}  // namespace sesame::store
