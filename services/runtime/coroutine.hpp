// The parts of Boost.Asio that every coroutine of the daemons needs, and the coroutine forms of TRY.
//
// GCC 12 destroys some temporaries of a `co_await` expression twice. So give an aggregate, or a lambda that
// captures by value, a name before passing it to a function that is awaited.
#pragma once

#include <utility>

// clang-format off: Boost 1.81's awaitable.hpp needs <utility> first.
#include <boost/asio/awaitable.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/use_awaitable.hpp>
// clang-format on

#include "libbase/result.hpp"
#include "libbase/time.hpp"

namespace sesame::runtime {

namespace asio = boost::asio;

// A handle to an event loop. Asio's default, `any_io_executor`, would make indirect calls each time that a
// coroutine is started or resumed.
using Loop = asio::io_context::executor_type;

// The return type of a coroutine that runs on a `Loop`.
template <class T>
using awaitable = asio::awaitable<T, Loop>;

// The completion token with which such a coroutine awaits one of Asio's operations.
inline constexpr asio::use_awaitable_t<Loop> kAwait;

// Waits and deadlines are measured by this clock, which never jumps.
using SteadyClock = std::chrono::steady_clock;

// Starts `task` on an event loop, and does not wait for it. An exception means a broken machine, so one that
// leaves the task ends the daemon.
void spawn(const Loop& loop, awaitable<void> task);

// Lets the event loop do whatever else is ready before the calling coroutine goes on.
awaitable<void> yield_to(const Loop& loop);

}  // namespace sesame::runtime

// Does what TRY does, in a coroutine.
#define CO_TRY(expression)                                   \
  do {                                                       \
    auto tried = (expression);                               \
    if (!tried) [[unlikely]] {                               \
      co_return ::sesame::Failure(std::move(tried.error())); \
    }                                                        \
  } while (false)

// Does what TRY_ASSIGN does, in a coroutine.
#define CO_TRY_ASSIGN(name, expression)                            \
  auto name##_result = (expression);                               \
  if (!name##_result) [[unlikely]] {                               \
    co_return ::sesame::Failure(std::move(name##_result.error())); \
  }                                                                \
  [[maybe_unused]] auto&& name = std::move(*name##_result)
