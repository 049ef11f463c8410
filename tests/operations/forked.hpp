// Running part of a command in a child process, so that a test can stop it at an exact point.
#pragma once

#include <sys/types.h>

#include <functional>

#include "libbase/result.hpp"

namespace sesame::test {

class Forked {
 public:
  // The child calls `after_entry` each time that `command` has written an entry of a change to LDAP.
  Forked(const std::function<bool()>& command,
         const std::function<void(std::size_t, std::size_t)>& after_entry);
  Forked(const Forked&) = delete;
  Forked& operator=(const Forked&) = delete;
  ~Forked();

  pid_t id() const { return id_; }

  // Waits until the child ends or stops. It gives 0 or 1 as the command succeeded or failed, or else 128 and
  // the signal's number.
  int wait();

 private:
  pid_t id_;
  bool has_ended_ = false;
};

// For `after_entry`: raises the signal once, when that percentage of the entries has been written.
std::function<void(std::size_t, std::size_t)> signal_at(int signal, std::size_t percent);

// Has the kernel kill this process, with SIGSYS and no chance to clean up, when it makes that system call.
bool die_at_system_call(long number);

}  // namespace sesame::test
