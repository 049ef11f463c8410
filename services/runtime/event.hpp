// Lets one coroutine wait until other code on the same event loop says that it may go on.
#pragma once

#include <optional>

#include "services/runtime/coroutine.hpp"

namespace sesame::runtime {

// An event that happens once, and that one coroutine waits for. Only one thread may use it.
class Event {
 public:
  // Returns when `set` has been called.
  awaitable<void> wait();

  // Resumes the waiting coroutine before it returns. That coroutine may destroy the event.
  void set();

 private:
  // Calling this completion handler resumes the coroutine that it was made for.
  using Resume = asio::async_result<asio::use_awaitable_t<Loop>, void()>::handler_type;

  bool is_set_ = false;
  std::optional<Resume> waiter_;
};

}  // namespace sesame::runtime
