// Holding back the signals that end a command, while it does something that it must not leave half done.
#pragma once

#include <csignal>

namespace sesame::store {

// While it exists, SIGINT, SIGTERM and SIGHUP wait. One that arrived takes effect when it is destroyed.
class DeferredSignals {
 public:
  DeferredSignals();
  DeferredSignals(const DeferredSignals&) = delete;
  DeferredSignals& operator=(const DeferredSignals&) = delete;
  ~DeferredSignals();

  // Whether one of them is waiting. A signal that the process ignores does not count.
  bool has_arrived() const;

 private:
  sigset_t deferred_{};
  sigset_t old_mask_{};
};

}  // namespace sesame::store
