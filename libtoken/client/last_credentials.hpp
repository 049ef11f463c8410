// Where a credential keeps what it gathered for its last context, which its next may need too.
#pragma once

#include <memory>
#include <mutex>

namespace sesame::client {

struct InitiatorCredentials;

// Any thread. It never waits for its lock, which a fork could leave held.
class LastCredentials {
 public:
  std::shared_ptr<const InitiatorCredentials> get() {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    return lock ? held_ : nullptr;
  }

  void set(std::shared_ptr<const InitiatorCredentials> credentials) {
    if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) held_.swap(credentials);
  }

 private:
  std::mutex mutex_;
  std::shared_ptr<const InitiatorCredentials> held_;
};

}  // namespace sesame::client
