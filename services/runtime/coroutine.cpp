#include "services/runtime/coroutine.hpp"

#include <boost/asio/co_spawn.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>

namespace sesame::runtime {

void spawn(const asio::any_io_executor& loop, awaitable<void> task) {
  asio::co_spawn(loop, std::move(task), [](const std::exception_ptr& thrown) {
    if (thrown) std::rethrow_exception(thrown);
  });
}

awaitable<void> yield_to(const asio::any_io_executor& loop) {
  return asio::post(loop, asio::use_awaitable);
}

}  // namespace sesame::runtime
