// Which handlers are on duty, and which of them are free. Only server.cpp includes this.
#pragma once

#include <mutex>

#include "services/runtime/server.hpp"

namespace sesame::runtime {

// A shift as the workers use it. Each touches only its own team.
struct Staff {
  struct Team {
    Handler* take_idle() {
      Handler* handler = idle.empty() ? nullptr : idle.back();
      if (handler != nullptr) idle.pop_back();
      return handler;
    }
    std::vector<Handler*> idle;
    std::vector<std::unique_ptr<Handler>> added;
  };

  explicit Staff(std::shared_ptr<const Shift> given) : shift(std::move(given)) {
    for (const auto& handler : shift->handlers) teams.push_back({{handler.get()}, {}});
  }

  // Any thread. None can be made while the store is moving, or descriptors have run out.
  Result<std::unique_ptr<Handler>> another_handler() const {
    if (!shift->make_handler) return fail(cause::limit_exceeded, "this daemon makes none");
    return shift->make_handler();
  }

  std::shared_ptr<const Shift> shift;
  std::vector<Team> teams;
};

class CurrentShift {
 public:
  std::shared_ptr<const Shift> get() const { return staff()->shift; }

  std::shared_ptr<Staff> staff() const {
    const std::scoped_lock lock(mutex_);
    return staff_;
  }

  void set(std::shared_ptr<const Shift> next) {
    auto staff = std::make_shared<Staff>(std::move(next));
    const std::scoped_lock lock(mutex_);
    staff_.swap(staff);
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<Staff> staff_;
};

}  // namespace sesame::runtime
