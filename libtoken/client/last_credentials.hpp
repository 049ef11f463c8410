// Where a credential keeps what it gathered for its last context, which its next may need too.
#pragma once

#include <memory>
#include <mutex>

namespace sesame::client {

struct InitiatorCredentials;

// Holds the InitiatorCredentials of the last context. Any thread may use it. It never waits for its lock,
// which a fork could leave held.
class LastCredentials {
 public:
  // Returns the credentials, or null if there are none or the lock is taken.
  std::shared_ptr<const InitiatorCredentials> get() {
    const std::unique_lock lock(mutex_, std::try_to_lock);
    return lock ? credentials_ : nullptr;
  }

  // Replaces the credentials, unless the lock is taken.
  void set(std::shared_ptr<const InitiatorCredentials> credentials) {
    if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) credentials_.swap(credentials);
  }

 private:
  std::mutex mutex_;
  std::shared_ptr<const InitiatorCredentials> credentials_;
};

}  // namespace sesame::client
